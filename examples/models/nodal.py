"""A small linear circuit simulator. The node "0" is ground."""

import numpy as np
from scipy.linalg import eigvals

from pisa_toolbox import FRM

OHMS, UNIT = 50.0, 2e9 * np.pi  # scales that keep the eigenvalue problem well conditioned


class Circuit:
    """The equations (G + s C) x = i, in which x holds node voltages and inductor currents."""

    def __init__(self):
        self.index, self.stamps, self.lines = {"0": 0}, [], []

    def _stamp(self, rows, columns, conductance=0.0, capacitance=0.0):
        rows, columns = (
            [self.index.setdefault(n, len(self.index)) for n in pair] for pair in (rows, columns)
        )
        self.stamps.append((rows, columns, conductance, capacitance))

    def resistor(self, a, b, ohms):
        self._stamp((a, b), (a, b), 1 / ohms)

    def capacitor(self, a, b, farads):
        self._stamp((a, b), (a, b), 0, farads)

    def inductor(self, a, b, henries, ohms=0.0):
        branch = (f"current {len(self.stamps)}", "0")  # times OHMS
        self._stamp((a, b), branch, 1 / OHMS)
        self._stamp(branch, (a, b), -1 / OHMS)
        self._stamp(branch, branch, ohms / OHMS**2, henries / OHMS**2)

    def transistor(self, gate, drain, source="0", gm=0.04, size=1.0):
        inner = f"{gate} inner"
        self.resistor(gate, inner, 2 / size)
        self.capacitor(inner, source, 0.5e-12 * size)
        self.capacitor(inner, drain, 0.05e-12 * size)
        self._stamp((drain, source), (inner, source), gm * size)
        self.resistor(drain, source, 400 / size)
        self.capacitor(drain, source, 0.15e-12 * size)

    def line(self, a, b, delay, ohms=50.0, loss=1e-3):
        """``loss`` is in nepers. A circuit with a line has no finite list of poles."""
        self._stamp((a, b), (a, b))
        self.lines.append((self.index[a], self.index[b], delay, ohms, loss))

    def _matrices(self):
        both = np.zeros((2, len(self.index), len(self.index)))
        for rows, columns, *values in self.stamps:
            for matrix, value in zip(both, values, strict=True):
                np.add.at(matrix, np.ix_(rows, columns), value * np.array([[1, -1], [-1, 1]]))
        return both

    def admittance(self, s):
        G, C = self._matrices()
        Y = G + s[:, None, None] * C
        for a, b, delay, ohms, loss in self.lines:
            length = loss + s * delay
            Y[:, [a, b], [a, b]] += 1 / (ohms * np.tanh(length[:, None]))
            Y[:, [a, b], [b, a]] -= 1 / (ohms * np.sinh(length[:, None]))
        return Y[:, 1:, 1:]

    def poles(self):
        """In rad/s, from the eigenvalues, the rightmost first."""
        G, C = self._matrices()[:, 1:, 1:] * OHMS
        values = eigvals(-G, C * UNIT)
        values = values[np.abs(values) < 1e6] * UNIT
        return values[np.argsort(-values.real)]

    def _vectors(self, nodes):
        """A probe is at a node, or between a pair of nodes."""
        pairs = [(node, "0") if isinstance(node, str) else node for node in nodes]
        unit = np.eye(len(self.index))[:, 1:]
        return np.array([unit[self.index[a]] - unit[self.index[b]] for a, b in pairs])

    def impedance(self, freq, probes, outputs=None):
        """The voltages at ``outputs``, by default the probes, for one ampere into each probe."""
        outputs = outputs or probes
        states = np.linalg.solve(self.admittance(2j * np.pi * freq), self._vectors(probes).T[None])
        labels = [node if isinstance(node, str) else " to ".join(node) for node in outputs]
        names = [
            a if len(probes) == 1 or a == b else f"{a} from {b}" for a in labels for b in probes
        ]
        return FRM(np.moveaxis(self._vectors(outputs) @ states, 0, -1), freq, names=names)
