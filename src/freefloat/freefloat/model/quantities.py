"""The kernels behind Robot's methods: one for each tree, quantity and frame."""

import functools
from collections.abc import Callable

import casadi as ca

from freefloat.kernels.kernel import Kernel
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX
from freefloat.model.tree import Tree

# For each quantity: its arguments, and its expression in the dynamics, last argument and frame.
_QUANTITIES: dict[str, tuple[tuple[str, ...], Callable[[Dynamics, SX, str], SX]]] = {
    "pose": (("q",), lambda d, _, frame: d.pose(frame).matrix()),
    "link_poses": (("q",), lambda d, *_: ca.vertcat(*(d.pose(f).matrix() for f in d.tree.frames))),
    "twist": (("q", "v"), lambda d, _, frame: d.twist(frame)),
    "body_jacobian": (("q",), lambda d, _, frame: d.body_jacobian(frame)),
    "spatial_jacobian": (("q",), lambda d, _, frame: d.spatial_jacobian(frame)),
    "generalized_jacobian": (("q",), lambda d, _, frame: d.generalized_jacobian(frame)),
    "mass_matrix": (("q",), lambda d, *_: d.mass_matrix),
    "coriolis_matrix": (("q", "v"), lambda d, *_: d.coriolis_matrix),
    "forward_dynamics": (("q", "v", "tau"), lambda d, tau, _: d.forward(d.generalized(tau))),
    "forced_dynamics": (("q", "v", "force"), lambda d, force, _: d.forward(force)),
    "inverse_dynamics": (("q", "v", "acceleration"), lambda d, rate, _: d.inverse(rate)),
    "momentum": (("q", "v"), lambda d, *_: d.momentum),
    "kinetic_energy": (("q", "v"), lambda d, *_: d.kinetic_energy),
    "center_of_mass": (("q",), lambda d, *_: d.center_of_mass),
    "connection_matrix": (("q",), lambda d, *_: d.connection),
    "reduced_mass_matrix": (("q",), lambda d, *_: d.reduced_mass_matrix),
    "reduced_bias": (("q", "v"), lambda d, *_: d.reduced_bias),
    "base_velocity": (("q", "rates", "momentum"), lambda d, both, _: d.base_velocity(*both)),
}


@functools.lru_cache(maxsize=512)
def quantity_kernel(
    tree: Tree, name: str, frame: str, compiled: bool
) -> tuple[tuple[str, ...], Kernel]:
    """The names of the quantity's arguments, and a kernel of those and the parameters."""
    names, expression = _QUANTITIES[name]
    sizes = {"q": tree.nq, "tau": tree.nj, "rates": tree.nj, "momentum": 6}
    symbols = {key: ca.SX.sym(key, sizes.get(key, tree.nv)) for key in names}
    parameters = ca.SX.sym("parameters", tree.size)
    dynamics = Dynamics(tree, symbols["q"], symbols.get("v"), parameters)
    others = [symbol for key, symbol in symbols.items() if key not in ("q", "v")]
    result = expression(dynamics, others[0] if len(others) == 1 else others, frame)
    kernel = Kernel(name, [*symbols.values(), parameters], [result], compiled=compiled)
    return names, kernel.matrices(0) if name.endswith(("matrix", "jacobian")) else kernel
