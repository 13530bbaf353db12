"""Amplifiers of our own, in place of the papers' private designs."""

from models.nodal import Circuit


def stage(circuit, source, name, gate_ohms, choke=3e-9, size=1.0):
    """Between a gate lead and a drain choke, the transistor's own capacitance feeds back."""
    gate, drain = f"gate{name}", f"drain{name}"
    circuit.inductor(source, gate, 2e-9, gate_ohms)
    circuit.transistor(gate, drain, size=size)
    circuit.inductor(drain, "0", choke, 1)
    return drain


def single_stage(gate_ohms, load_ohms=300.0):
    circuit = Circuit()
    circuit.resistor("in", "0", 5)
    circuit.resistor(stage(circuit, "in", "", gate_ohms), "0", load_ohms)
    return circuit


def three_stages():
    """Only the second stage lacks its gate resistor."""
    circuit, node = Circuit(), "in"
    circuit.resistor(node, "0", 50)
    for number, gate_ohms in enumerate((40, 1, 60), 1):
        drain = stage(circuit, node, number, gate_ohms, 1e-9 * number + 1e-9)
        node = f"tap{number}"
        circuit.capacitor(drain, node, 0.05e-12)
        circuit.resistor(node, "0", 4)
    return circuit


def two_branches(odd_mode_ohms=None):
    """The combining nodes are virtual grounds for the odd mode, so the ports do not damp it."""
    circuit = Circuit()
    for port in ("in", "out"):
        circuit.resistor(port, "0", 50)
    circuit.resistor("in", "split", 25)
    circuit.resistor("split", "0", 60)
    circuit.resistor("out", "0", 150)
    for k in (1, 2):
        circuit.inductor("split", f"gate{k}", 2e-9, 1)
        circuit.transistor(f"gate{k}", f"drain{k}")
        circuit.inductor(f"drain{k}", "out", 1e-9, 1)
    if odd_mode_ohms:
        circuit.resistor("drain1", "drain2", odd_mode_ohms)
    return circuit


def balanced():
    """Two stages between branch-line couplers for 3.4 GHz, with long bias lines."""
    circuit, quarter = Circuit(), 0.25 / 3.4e9
    for side in ("in", "out"):
        corners = [f"{side}{k}" for k in range(4)]
        for k, ohms in enumerate((35.4, 50, 35.4, 50)):
            circuit.line(corners[k], corners[(k + 1) % 4], quarter, ohms)
        circuit.resistor(corners[0], "0", 50)
        circuit.resistor(corners[3], "0", 50)
    for k in (1, 2):
        circuit.capacitor(f"in{k}", f"gate{k}", 0.2e-12)
        circuit.inductor(f"gate{k}", "0", 6e-9, 1)
        circuit.transistor(f"gate{k}", f"drain{k}")
        circuit.line(f"drain{k}", f"supply{k}", 0.55e-9, 70)
        circuit.resistor(f"supply{k}", "0", 0.2)
        circuit.capacitor(f"drain{k}", f"out{3 - k}", 0.3e-12)
    return circuit


def oscillator():
    """An inductive gate and a capacitive source make it start near 20 GHz."""
    circuit = Circuit()
    circuit.inductor("gate", "0", 0.9e-9, 2)
    circuit.transistor("gate", "drain", "source", gm=0.1, size=0.3)
    circuit.capacitor("source", "0", 0.12e-12)
    circuit.resistor("source", "0", 300)
    circuit.resistor("drain", "0", 20)
    return circuit
