"""Servicers and targets of any size."""

from support.files import joint, write_urdf
from support.shapes import block

_AXES = {3: "zzz", 6: "zyyxyx", 7: "xyxyxyx"}
_SHARES = {
    3: (0.42, 0.42, 0.16),
    6: (0.08, 0.4, 0.2, 0.2, 0.06, 0.06),
    7: (0.08, 0.2, 0.2, 0.2, 0.2, 0.06, 0.06),
}


def servicer(path, reach, mass, joints=6, rate=0.5):
    """A cube of ``mass`` with an arm of a tenth of that, which ends in ``tool``."""
    edge = 0.4 * reach
    parts = [block("link0", mass, (edge,) * 3)]
    limit = (
        f'<limit lower="-2.8" upper="2.8" effort="{0.005 * mass * reach**2}" velocity="{rate}"/>'
    )
    before = 0.55 * edge
    for n, (axis, share) in enumerate(zip(_AXES[joints], _SHARES[joints], strict=True), 1):
        length = share * reach
        edges = (0.8 * length, 0.03 * reach, 0.03 * reach)
        direction = " ".join(str(int(axis == each)) for each in "xyz")
        parts += [block(f"link{n}", 0.1 * mass * share, edges, f"{length / 2} 0 0")]
        parts += [
            joint(
                f"j{n}", f"link{n - 1}", f"link{n}", "revolute", f"{before} 0 0", direction, limit
            )
        ]
        before = length
    parts += [
        '<link name="tool"/>',
        joint("flange", f"link{joints}", "tool", "fixed", f"{before} 0 0"),
    ]
    return write_urdf(path, parts)


def target(path, edge, mass):
    """A bus with one wing, and a ``handle`` whose frame is at its foot, on the bus's face."""
    parts = [block("bus", 0.9 * mass, (edge, 0.8 * edge, 1.2 * edge))]
    parts += [block("wing", 0.09 * mass, (1.5 * edge, 0.02 * edge, 0.6 * edge))]
    parts += [joint("hinge", "bus", "wing", "fixed", f"{1.3 * edge} 0 0")]
    parts += [block("handle", 0.01 * mass, [0.1 * edge] * 3, f"0 {0.05 * edge} 0")]
    parts += [joint("foot", "bus", "handle", "fixed", f"0 {0.4 * edge} {0.2 * edge}")]
    return write_urdf(path, parts)
