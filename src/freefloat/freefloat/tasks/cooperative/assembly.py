"""The closed chain that a scenario describes, and its starting state."""

from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import SettingError, unknown
from freefloat.model.base import AXES
from freefloat.model.closed_chain import ClosedChain
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import reach
from freefloat.scenario.stage import Stage
from freefloat.tasks.cooperative.planner.closure import close_loops, closing_rates, linearised


def closed_chain(stage: Stage, wheels: tuple[str, ...] | None) -> tuple[ClosedChain, Array]:
    """The chain, and the start with its joint positions and rates moved onto the grasps."""
    _check_bodies(stage)
    chain = ClosedChain(stage.model.structure, _wheel_joints(stage, wheels), 1.0)
    chain = replace(chain, reach=max(reach(stage.robot, hand.link) for hand in chain.hands))
    for hand in chain.hands:
        if not hand.joints or set(hand.joints) & set(chain.wheels):
            raise SettingError(f"constraints.{hand.name}", f"{hand.link!r} is not on an arm")
        if set(hand.joints) & set(chain.robot.passive):
            problem = f"each joint before {hand.link!r} needs a motor, but one is passive"
            raise SettingError(f"constraints.{hand.name}", problem)
    q, v = chain.stacked(stage.start)
    q, miss = close_loops(chain, q)
    if miss is not None:
        raise SettingError(
            f"bodies.{chain.payload_name}.initial",
            f"the payload is out of reach: {miss}. If it should be within reach, give "
            "initial.joints nearer to the grasp, with the elbows bent",
        )
    jacobian = chain.velocities.split(linearised(chain, q)[1])
    if np.linalg.matrix_rank(jacobian["payload"], tol=1e-9) < chain.payload.nv:
        raise SettingError("constraints", "the grasps leave the payload free to move: add axes")
    idle = np.flatnonzero(np.abs(jacobian["joints"]).max(axis=1) < 1e-9)
    chain = replace(chain, idle=tuple(idle.tolist()))
    for hand in chain.hands:
        held = len(set(hand.rows) - set(chain.idle))
        if not 0 < held <= len(hand.joints):
            raise SettingError(
                f"constraints.{hand.name}",
                f"its arm's {len(hand.joints)} joints cannot drive the {len(hand.rows)} axes that "
                "it holds. List fewer under axes, as for a pin or a ball joint",
            )
    return chain, chain.state(q, closing_rates(chain, q, v))


def _check_bodies(stage: Stage) -> None:
    structure = stage.model.structure
    if len(structure.trees) != 2:
        found = len(structure.trees) - 1
        raise SettingError("bodies", f"a cooperative task needs one body, the payload, not {found}")
    name, payload = structure.trees[1]
    if not payload.nv or not set(structure.robot.base.free) <= set(payload.base.free):
        raise SettingError(
            f"bodies.{name}.base",
            f"a payload needs some freedom, and all that the robot's {structure.robot.base.kind} "
            f"base has, which {payload.base.kind} does not give",
        )
    if not structure.constraints:
        raise SettingError("constraints", f"needs one of kind joint for each hand on {name!r}")
    for grasp in structure.constraints:
        if grasp.kind != "joint" or {grasp.a.body, grasp.b.body} != {ROBOT, name}:
            raise SettingError(
                f"constraints.{grasp.name}",
                f"in a cooperative task each is of kind joint, between the robot and {name!r}",
            )
    free = structure.robot.base.free
    gravity = stage.robot.gravity
    if (free and any(gravity[:2])) or (AXES.index("z") in free and gravity[2]):
        raise SettingError("gravity", f"would move a {structure.robot.base.kind} base by itself")


def _wheel_joints(stage: Stage, names: tuple[str, ...] | None) -> tuple[int, ...]:
    """A wheel is a rotor on the base that is balanced about its axis and carries nothing."""
    tree = stage.robot.tree
    key = "task.wheels.joints"
    names = tuple(stage.robot.wheel_names) if names is None else names
    inertias = tree.layout.split(stage.robot.parameters)["inertias"].reshape(-1, 10)
    for name in names:
        if name not in tree.joint_names:
            raise SettingError(key, unknown("joint", name, tree.joint_names))
        joint = tree.joint_names.index(name)
        index, rotor = next(item for item in enumerate(tree.bodies) if item[1].joint == joint)
        carries = any(body.parent == index for body in tree.bodies)
        is_off_centre = np.abs(np.cross(inertias[index, 1:4], rotor.screw[3:])).max() > 1e-9
        is_bounded = np.isfinite([stage.limits[joint].lower, stage.limits[joint].upper]).any()
        if rotor.parent or carries or rotor.screw[:3].any() or is_off_centre or is_bounded:
            raise SettingError(
                key,
                f"{name!r} is no reaction wheel: that is a continuous joint on the base, with no "
                "range, whose one link has its centre of mass on the axis",
            )
    return tuple(sorted({tree.joint_names.index(name) for name in names}))
