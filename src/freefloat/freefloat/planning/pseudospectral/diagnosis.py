"""Says why there is no plan."""

from collections.abc import Mapping

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.constraints import ROBOT
from freefloat.model.sweep import Sweep, span
from freefloat.model.system import System
from freefloat.planning.pseudospectral.ipopt import NlpSolution
from freefloat.planning.pseudospectral.problem import TARGET, UNITS, Problem
from freefloat.planning.pseudospectral.verification import SLACK

_PRESSURE = 1e-2
"""A limit binds if its multipliers add up to this. The objective is scaled to be about one."""


class DeadEndError(Exception):
    """One first guess led to no plan. Of several, the one that ``miss``ed least is reported."""

    def __init__(self, reason: str, miss: float) -> None:
        super().__init__(reason)
        self.reason = reason
        self.miss = miss


def check_request(problem: Problem) -> None:
    """Refuse what is plainly impossible, before anything compiles."""
    goal = problem.goal
    robot = problem.robot
    if robot.base == "pivot" and any(robot.gravity[:2]):
        raise PlanningError("the planner needs gravity along a pivot's axis, or none")
    for what, kind, values in (
        ("start", "range", problem.joints),
        ("start", "rate", problem.rates),
        ("goal", "range", goal.joints),
        ("goal", "rate", goal.joint_rates),
    ):
        lower, upper = problem.bounds[kind]
        for joint in np.flatnonzero((values < lower - SLACK) | (values > upper + SLACK)):
            limit = problem.limit_names[kind][joint]
            raise PlanningError(f"the {what}, at {values[joint]:.4g}, is beyond {limit}")
    for pair in np.flatnonzero(problem.starting_distances <= 0):
        raise PlanningError(
            f"there is no clearance between {problem.clearance.labels[pair]} at the start. "
            "If they are meant to touch, list them under task.clearance.ignore"
        )
    _check_reach(problem)
    _check_joint_goal(problem)


def _check_reach(problem: Problem) -> None:
    """Nothing moves the robot's centre of mass, and the frame can be only so far from that."""
    robot = problem.robot.interpreted
    tree = problem.robot.tree
    if "position" not in problem.goal.parts or problem.loaded or problem.thrusters:
        return
    times = np.linspace(*problem.duration, 200)
    goals = TARGET.split(problem.goal.target(times))["position"]
    centers = tree.base.pose_of(problem.q)[0]
    origin = "the base"

    def from_frame(link: str, point: Array) -> float:
        (tip, at), (body, offset) = tree.frame(problem.frame), tree.frame(link)
        return span(tree, (tip, at[:, 3]), (body, offset @ np.r_[point, 1.0]))

    furthest = from_frame(robot.description.root, np.zeros(3))
    if tree.base.nv > 1:
        if any(robot.gravity[axis] for axis in tree.base.free if axis < 3):
            return
        drift = robot.momentum(problem.q, problem.v)[:3] / robot.total_mass
        centers = robot.center_of_mass(problem.q) + np.outer(times, drift)
        origin = "the robot's centre of mass"
        links = robot.description.links.values()
        furthest = sum(x.mass * from_frame(x.name, x.center) for x in links) / robot.total_mass
    offsets = (goals - centers)[:, : 2 if robot.base == "planar" else 3]
    distance = np.linalg.norm(offsets, axis=1).min()
    if distance - np.linalg.norm(np.diff(offsets, axis=0), axis=1).max() > furthest + SLACK:
        raise PlanningError(
            f"the goal is out of reach: it is {distance:.3g} m or more from {origin}, and "
            f"{problem.frame} can be at most {furthest:.3g} m from there"
        )


def _check_joint_goal(problem: Problem) -> None:
    """The robot's own pairs whose joints the goal fixes: at the goal, and, where one joint alone
    moves a pair, on the way there, since then there is no way round."""
    tree = problem.robot.tree
    own = problem.clearance.only(problem.clearance.is_own)
    is_free = np.isnan(problem.goal.joints)
    system = System({ROBOT: problem.robot})
    movers = [
        list({tree.bodies[x].joint for x in set(tree.chain(a.link)) ^ set(tree.chain(b.link))})
        for a, b in own.pairs
    ]
    states = np.tile(np.r_[problem.q, problem.v], (2, 1))
    states[1, tree.base.nq : tree.nq] = np.where(is_free, problem.joints, problem.goal.joints)
    fixed = own.only([not is_free[joints].any() for joints in movers])
    if fixed and (distances := fixed.distances(system, states[1], 0.0)[0]).min() < 0:
        pair = fixed.labels[distances.argmin()]
        raise PlanningError(f"at the goal {pair} overlap, by {-distances.min():.3g} m")
    sweep = Sweep(system, own.only([len(joints) == 1 for joints in movers]))
    sweep.add(np.arange(2.0), states, lambda t: states[0] + np.outer(t, states[1] - states[0]))
    for hit in sweep.collisions:
        raise PlanningError(
            f"{hit.first} and {hit.second} would have to fold through each other to reach the goal"
        )


def binding(answer: NlpSolution) -> tuple[str, ...]:
    """The limits that hold an answer back, the one that costs most first."""
    ranked = answer.pressures.most_common()
    return tuple(n for n, force in ranked if force > _PRESSURE and not n.startswith("the goal"))


def check_nearest(problem: Problem, answer: NlpSolution, misses: Mapping[str, float]) -> None:
    """Raise DeadEndError unless the answer to the elastic programme reaches the goal."""
    if not answer.is_feasible:
        raise DeadEndError(unmet(answer), np.inf)
    missed = {part: miss for part, miss in misses.items() if miss > 1e-5}
    if not missed:
        return
    parts = (
        f"{x:.3g} {UNITS[part]} from its {part.replace('_', ' ')}" for part, x in missed.items()
    )
    nearest = (
        f"In {problem.duration[1]:g} s the nearest motion to the goal ends {' and '.join(parts)}"
    )
    first, *others = binding(answer)[:4] or [""]
    cause = f"{first} binds" + (f", and so does {' and '.join(others)}" if others else "")
    if not first:
        cause = "the goal is beyond the arm's reach, or what its momentum allows"
    raise DeadEndError(f"{cause}. {nearest}", sum(missed.values()))


def unmet(answer: NlpSolution) -> str:
    """What an unfinished solve was furthest from meeting, and the limits that it pressed on."""
    worst = sorted(answer.excesses, key=lambda name: -answer.excesses[name])[:2]
    aim = f"meet {' or '.join(worst)}" if worst else "converge"
    pressed = [name for name in binding(answer) if name not in worst][:3]
    return f"the optimiser could not {aim}" + (
        f", against {' and '.join(pressed)}" if pressed else ""
    )
