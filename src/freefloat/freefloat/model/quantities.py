"""The kernels behind Robot's methods: one for each tree, quantity and frame."""

import functools
from collections.abc import Callable

import casadi as ca

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant, cross, quaternion_product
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
    "forward_dynamics": (("q", "v", "tau"), lambda d, tau, _: d.forward(d.actuated(tau))),
    "forced_dynamics": (
        ("q", "v", "tau", "base_wrench"),
        lambda d, both, _: d.forward(d.actuated(*both)),
    ),
    "inverse_dynamics": (("q", "v", "acceleration"), lambda d, rate, _: d.inverse(rate)),
    "momentum": (("q", "v"), lambda d, *_: d.momentum),
    "kinetic_energy": (("q", "v"), lambda d, *_: d.kinetic_energy),
    "center_of_mass": (("q",), lambda d, *_: d.center_of_mass),
    "connection_matrix": (("q",), lambda d, *_: d.connection),
    "reduced_mass_matrix": (("q",), lambda d, *_: d.reduced_mass_matrix),
    "reduced_bias": (("q", "v"), lambda d, *_: d.reduced_bias),
    "base_velocity": (("q", "rates", "momentum"), lambda d, both, _: d.base_velocity(*both)),
    "integrate": (("q", "v", "dt"), lambda d, dt, _: _integrated(d, dt)),
}


@functools.lru_cache(maxsize=512)
def quantity_kernel(
    tree: Tree, name: str, frame: str, compiled: bool
) -> tuple[tuple[str, ...], Kernel]:
    """The names of the quantity's arguments, and a kernel of those and the parameters."""
    symbols, parameters, result = _expression(tree, name, frame)
    kernel = Kernel(name, [*symbols.values(), parameters], [result], compiled=compiled)
    return tuple(symbols), kernel.matrices(0) if name.endswith(("matrix", "jacobian")) else kernel


def symbolic_function(tree: Tree, values: Array, name: str, frame: str) -> ca.Function:
    """The quantity with the parameters' ``values`` put in, and with named inputs."""
    if name == "reduced_dynamics":
        velocity = symbolic_function(tree, values, "base_velocity", "")
        q, rates, momentum = inputs = velocity.sx_in()
        v = ca.vertcat(velocity(q, rates, momentum), rates)
        dynamics = Dynamics(tree, q, v, constant(values))
        results = [dynamics.reduced_mass_matrix, dynamics.reduced_bias]
        names = velocity.name_in(), ["mass_matrix", "bias"]
    else:
        symbols, parameters, result = _expression(tree, name, frame)
        inputs = list(symbols.values())
        names = (list(symbols), [name.replace("forced", "forward")])
        results = [ca.substitute(ca.SX(result), parameters, constant(values))]
    return ca.Function(name, inputs, [ca.densify(x) for x in results], *names, {"cse": True})


def _expression(tree: Tree, name: str, frame: str) -> tuple[dict[str, SX], SX, SX]:
    names, expression = _QUANTITIES[name]
    sizes = {
        "q": tree.nq,
        "tau": tree.nj,
        "rates": tree.nj,
        "momentum": 6,
        "dt": 1,
        "base_wrench": tree.base.nv,
    }
    symbols = {key: ca.SX.sym(key, sizes.get(key, tree.nv)) for key in names}
    parameters = ca.SX.sym("parameters", tree.size)
    dynamics = Dynamics(tree, symbols["q"], symbols.get("v"), parameters)
    others = [symbol for key, symbol in symbols.items() if key not in ("q", "v")]
    result = expression(dynamics, others[0] if len(others) == 1 else others, frame)
    return symbols, parameters, result


def _integrated(state: Dynamics, dt: SX) -> SX:
    """q after v has been held for dt. The base follows a screw: SE(3)'s exponential."""
    base = state.tree.base
    step = state.v * dt
    linear = base.twist(step)[:3]
    angular = base.twist(step)[3:]
    # Series stand in near zero, where the closed forms lose their digits and their derivatives.
    square = ca.sumsqr(angular)
    is_small = square < 1e-6
    angle = ca.sqrt(ca.if_else(is_small, 1, square))
    half_sine = ca.if_else(is_small, 1 / 2 - square / 48, ca.sin(angle / 2) / angle)
    half_cosine = ca.if_else(is_small, 1 - square / 8 + square**2 / 384, ca.cos(angle / 2))
    third = ca.if_else(is_small, 1 / 6 - square / 120, (angle - ca.sin(angle)) / angle**3)
    swept = cross(angular, linear)
    pose = state.in_parent[0]
    position = pose.point(linear + 2 * half_sine**2 * swept + third * cross(angular, swept))
    joints = state.joints + step[base.nv :, 0]
    if base.has_quaternion:
        turned = quaternion_product(state.q[3:7], ca.vertcat(half_sine * angular, half_cosine))
        return ca.vertcat(position, turned / ca.norm_2(turned), joints)
    yaw = state.q[base.nq - 1] + angular[2] if base.nq else 0
    named = {"x": position[0], "y": position[1], "yaw": yaw}
    return ca.vertcat(*(named[name] for name in base.coordinates), joints)
