"""Small netlists that several tests use."""

TANK = """Tank
.param gm=3m
L1 a 0 10n
C1 a 0 2p
R1 a 0 500
G1 a 0 a 0 {-gm}
"""


def toy_kit(unused=12):
    """A transconductor whose gain its corner sets, a capacitor with limits, and much else."""
    spare = "".join(
        f".subckt spare{k} a\nR1 a 0 {{missing{k}}}\n.ends\n.model m{k} d\n" for k in range(unused)
    )
    return {
        "kit/all.lib": "".join(
            f".lib {name}\n.param kit_speed={speed}\n.include devices.spice\n.endl\n"
            for name, speed in (("tt", 1), ("ss", 0.5), ("ff", 1.5))
        ),
        "kit/devices.spice": f""".param kit_density=1e-3 kit_offset=1
.subckt kit_cap a b w=10u l=10u
C1 a inner {{kit_density*w*l}}
R1 inner b {{1m*kit_offset}}
.ends
.subckt kit_fet d g s b w=1u
M1 d g s b kit_n w={{w}} l=1u
.model kit_n nmos kp={{100u*kit_speed}} vto=0.5 wmin=1u wmax=50u
.ends
{spare}""",
    }


CROSS_COUPLED = """Cross-coupled pair
{kit}
.param tail=1m
.subckt core P N vdd
XM1 P N s 0 kit_fet w=40u
XM2 N P s 0 kit_fet w=40u
Itail s 0 {{tail}}
XCt P N kit_cap w=30u l=30u
L1 vdd P 5n
L2 vdd N 5n
Rtank P N 2k
.ends
Vdd vdd 0 2
X1 OutP OutN vdd core
"""
