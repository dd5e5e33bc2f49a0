"""Solves, checks and refines, until a plan passes or the reason that none can is known."""

import contextlib
import itertools
import math
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, PlanningError
from freefloat.kernels.kernel import compile_together
from freefloat.kernels.tape import player
from freefloat.model.clearance import before_each_mesh
from freefloat.model.stand_ins import with_holes
from freefloat.planning import planner as interface
from freefloat.planning.pseudospectral import diagnosis, ipopt
from freefloat.planning.pseudospectral.assessment import (
    as_route,
    finer_switches,
    interval_errors,
    on_a_tick,
    overlapping,
    restarts,
)
from freefloat.planning.pseudospectral.avoidance import (
    planes_along,
    with_planes_for,
    with_planes_from,
)
from freefloat.planning.pseudospectral.equations import equations_of
from freefloat.planning.pseudospectral.mesh import Mesh
from freefloat.planning.pseudospectral.problem import Problem
from freefloat.planning.pseudospectral.sampling import space_of, ways_round
from freefloat.planning.pseudospectral.seeds import Seed, detours, seeds, straight, through
from freefloat.planning.pseudospectral.space import Route, Space
from freefloat.planning.pseudospectral.transcription import Iterate, Round, Transcription
from freefloat.planning.pseudospectral.verification import SLACK, Rollout, flight_kernels, verify
from freefloat.planning.trajectory import Trajectory

SMOOTHING = 1e-4
"""∫|d²θ/dt²|² is added at this share of the first guess's cost, to make the optimum unique."""
WRIST_SMOOTHING = 1e-2
"""The share where torque is the cost and some joints are a thousand times lighter than others.
With less, low-inertia joints move fast for a negligible gain in cost."""
MAX_INTERVALS = 1000
_MAX_ROUNDS = 15
_TANGLE = 12  # From more overlapping pairs than this, separating planes may not lead out.
_MOST_WAYS = 3  # Ways round that the optimiser tries.
_ROOM = 1.5  # Pairs within this many of its steps of their margin are kept apart from the first.
_NEAR_TILT = 0.3  # Planes that turn freely take IPOPT ten times the iterations in a narrow place.
_ROUGH = 10  # A sampled way costs about this many times its optimum.
_POLISHING = 100  # A way round is optimised again while the iterations so far are fewer,
_WORTH_MORE = 0.05  # and the last time saved this share of the cost.
_BETTER = 1e-3  # The share of the cost that a later plan must save.
_SOME_FUEL = 0.05  # A typical burn, as a share of all valves open throughout.
_OUT_OF_TIME = "within the time limit"
_ONE_AT_A_TIME = threading.RLock()  # Neither CasADi's symbols nor MUMPS are thread-safe.


@dataclass(frozen=True)
class Solver:
    """The first mesh, the error (rad or m) that it is refined to, and the seconds allowed.

    ``reserve`` is the share of each rate and effort limit that is left for feedback to use.
    ``seed`` is that of the samples by which a way round is sought.
    """

    intervals: int = 10
    points: int = 4
    tolerance: float = 1e-4
    time_limit: float = 120.0
    reserve: float = 0.05
    seed: int = 0


class Progress(NamedTuple):
    """``cost`` and ``error`` are those of the last solve, or NaN before the first has ended."""

    solves: int = 0
    iterations: int = 0
    intervals: int = 0
    cost: float = math.nan
    error: float = math.nan


@dataclass(frozen=True, eq=False)
class OptimalPlan:
    """A trajectory that has passed its check, which is ``flight``. ``binding`` names limits."""

    joints: Trajectory
    rollout: Rollout
    history: tuple[Progress, ...] = ()
    binding: tuple[str, ...] = ()
    duties: Trajectory | None = None


Watcher = Callable[[Progress], None]
"""Called at each iteration. What it raises ends the planning, and reaches the caller."""


def plan(
    problem: Problem, solver: Solver | None = None, watch: Watcher | None = None
) -> OptimalPlan:
    """A checked, locally optimal trajectory, the same each time. Raises PlanningError."""
    try:
        return _plan(problem, solver, watch)
    except PlanningError as error:
        # A mesh's few pieces may have closed a hole that the motion needs.
        pairs = problem.clearance
        is_blamed = [
            f"between {label} (" in str(error) and any(solid.is_concave for solid in pair)
            for label, pair in zip(pairs.labels, pairs.pairs, strict=True)
        ]
        if not any(is_blamed) or _OUT_OF_TIME in str(error):
            raise
    return _plan(replace(problem, clearance=with_holes(pairs, np.array(is_blamed))), solver, watch)


def _plan(problem: Problem, solver: Solver | None, watch: Watcher | None) -> OptimalPlan:
    with _ONE_AT_A_TIME:
        diagnosis.check_request(problem)
        prepare(problem)
        search = _Search(problem.with_stand_ins(), solver or Solver(), watch)
        within = ""
        checking = before_each_mesh.set(search.check_time)
        try:
            search.run()
        except _OutOfTimeError:
            within = f" {_OUT_OF_TIME} of {search.time_limit:g} s"
        finally:
            before_each_mesh.reset(checking)
            _announce("")
        if search.best is not None:
            if within:
                message = f"the search for a better plan did not end{within}"
                warnings.warn(message, FreefloatWarning, stacklevel=2)
            return search.best
        if search.fallback is None:
            raise PlanningError(f"no plan was found{within}: {search.reason}")
        message = f"no clear optimum was found{within}, so the plan keeps near the straight move"
        warnings.warn(message, FreefloatWarning, stacklevel=2)
        return search.fallback


def plan_straight(problem: Problem) -> OptimalPlan:
    """A quintic in each joint over the longest duration, checked like any other plan."""
    with _ONE_AT_A_TIME:
        diagnosis.check_request(problem)
        end = np.where(np.isnan(problem.goal.joints), problem.joints, problem.goal.joints)
        joints = straight(problem, end, problem.duration[1])
        rollout = verify(problem, joints)
        if violation := rollout.violation(Solver.tolerance):
            raise PlanningError(f"the straight move is not allowed: {violation}")
        return OptimalPlan(joints, rollout)


def prepare(problem: Problem) -> None:
    """Compile what the problem needs. The time limit does not count this."""
    equations = equations_of(problem)
    turning = [equations.turning] if problem.goal.parts else []
    compile_together([*flight_kernels(equations), *turning])
    player()


def first_round(problem: Problem, solver: Solver, rollout: Rollout) -> Round:
    """Scaled so that the guess costs one. A guess that hardly moves says little, hence floors."""
    duration = rollout.terms["time"]
    roughness = max(rollout.terms["acceleration"], 0.1 / duration**3)
    cost = max(rollout.cost, problem.objective.acceleration * roughness)
    angles = problem.objective.final_rotation + problem.objective.peak_rotation
    cost = max(cost, 1e-3 * angles)
    cost = max(cost, _SOME_FUEL * problem.objective.fuel * problem.flows.sum() * duration)
    mesh = Mesh.even(solver.intervals, solver.points)
    scale = 1 / cost if cost > 1e-12 else 1.0
    share = SMOOTHING
    if len(problem.joints) and (problem.objective.effort or problem.objective.reaction):
        inertias = np.diag(problem.robot.interpreted.reduced_dynamics(problem.q, problem.rates)[0])
        inertias = inertias * problem.joint_units
        share = WRIST_SMOOTHING if inertias.max() > 1e3 * inertias.min() else SMOOTHING
    return Round(mesh, problem.duration, scale, share / roughness, solver.reserve)


class _OutOfTimeError(Exception):
    pass


class _Search:
    """The work on one problem. ``reason`` is the best account so far of why there is no plan.

    ``fallback`` is a plan near a clear guess, made in case the optimum cannot be untangled.
    """

    def __init__(self, problem: Problem, solver: Solver, watch: Watcher | None) -> None:
        self._problem, self._solver, self._watch = problem, solver, watch
        self._deadline = time.monotonic() + solver.time_limit
        self._progress, self.reason = Progress(), ""
        self.time_limit = solver.time_limit
        self.best: OptimalPlan | None = None
        self.fallback: OptimalPlan | None = None
        self._failures: list[diagnosis.DeadEndError] = []
        self._room = 0.0
        self._doing = "checking the first guesses"

    def run(self) -> None:
        """Try one guess after another, until there is a ``best``."""
        problem = self._problem
        first, *others = seeds(problem)
        is_blocked = self._is_blocked(first[1])
        if is_blocked and self._goes_round(first[0].duration):
            return
        bent = detours(problem, first)
        for seed in itertools.chain([first], others, bent):
            if self._tries(seed):
                break
        if self.best is not None:
            for seed in itertools.islice(bent, restarts(self.best.rollout)):
                self._tries(seed)
        elif not (is_blocked or self.fallback) and "the clearance between" in self.reason:
            self._goes_round(first[0].duration)

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            self.reason = self.reason or f"it was still {self._doing}"
            raise _OutOfTimeError

    def _is_blocked(self, flight: Rollout) -> bool:
        """Whether the straight move goes through something. A moving goal is left to the optimiser
        first, which can choose the moment."""
        problem = self._problem
        if problem.goal.target.end > 0:
            return False
        if not problem.thrusters or problem.clearance.is_own.all():
            return bool(overlapping(flight))
        space = self._space(flight.times[-1])
        moves = (
            space.straight(space.start, space.duration, x)
            for x in space.goals(space.start, space.start.x).x
        )
        return not any(space.is_clear(move).all() for move in moves)

    def _space(self, duration: float) -> Space:
        """The clock stands still while it compiles."""
        left = self._deadline - time.monotonic()
        self._deadline = math.inf
        space = space_of(self._problem, duration)
        self._deadline = time.monotonic() + left
        return space

    def _goes_round(self, duration: float) -> bool:
        space = self._space(duration)
        self._room = _ROOM * space.step
        ways = itertools.islice(ways_round(space, self._solver.seed, self._tick), _MOST_WAYS)
        if not any(self._tries(through(self._problem, way), way) for way in ways):
            return False
        # The planes can turn only so far in one descent, so the next starts from its result.
        cost = math.inf
        while self.best and self.best.rollout.cost < (1 - _WORTH_MORE) * cost:
            if self._progress.iterations > _POLISHING:
                break
            cost = self.best.rollout.cost
            way = as_route(self.best.rollout)
            self._tries(through(self._problem, way), way)
        return True

    def _tries(self, seed: Seed, way: Route | None = None) -> bool:
        """Whether a guess leads to a plan. It becomes the ``best`` if it is clearly better."""
        try:
            found = self.descend(*seed, way=way)
        except diagnosis.DeadEndError as failure:
            self._failures.append(failure)
            self.reason = min(self._failures, key=lambda failure: failure.miss).reason
            return False
        if self.best is None or found.rollout.cost < (1 - _BETTER) * self.best.rollout.cost:
            self.best = found
        return True

    def descend(
        self, guess: Iterate, rollout: Rollout, keeps_near: bool = False, way: Route | None = None
    ) -> OptimalPlan:
        """From one guess. With a clear ``way``, it passes everything on the same side as that."""
        problem, tolerance = self._problem, self._solver.tolerance
        round_, history = first_round(problem, self._solver, rollout), list[Progress]()
        if way is not None:
            round_ = replace(
                round_,
                scale=round_.scale * (1 if self.best else _ROUGH),
                enclosed=frozenset(("effort", joint) for joint in problem.robot.tree.wheels),
                planes=planes_along(problem, way, self._room),
                most_tilt=_NEAR_TILT,
            )
        fault = "its duration did not settle"
        seed = last_clear = guess
        seed_flight = rollout
        for _ in range(_MAX_ROUNDS):
            round_, transcription, answer = self._optimize(round_, guess, bool(history))
            before, guess = guess.duration, transcription.motion(answer.quantities)
            if guess.duration < 0.7 * before:  # A quicker move is rougher: smooth it no more.
                round_ = replace(
                    round_, smoothing=round_.smoothing * (guess.duration / before) ** 3
                )
                continue
            is_first = not history and self.fallback is None and way is None
            if is_first and self._is_tangled(guess) and not overlapping(seed_flight):
                if keeps_near:
                    round_, guess = replace(round_, smoothing=10 * round_.smoothing), seed
                    continue
                with contextlib.suppress(diagnosis.DeadEndError):
                    self.fallback = self.descend(seed, seed_flight, keeps_near=True)
            rollout = verify(problem, guess.joints, duties=guess.duties)
            errors = interval_errors(rollout, transcription.collocated(answer.quantities))
            self._progress = self._progress._replace(cost=rollout.cost, error=float(errors.max()))
            history.append(self._progress)
            violation = rollout.violation(tolerance)
            duration = on_a_tick(guess.duration, problem)
            is_good = violation is None and errors.max() <= tolerance
            if is_good and (parts := finer_switches(problem, round_, guess)) is not None:
                round_ = replace(round_, mesh=round_.mesh.split(parts))
                continue
            if is_good and abs(duration - guess.duration) < 1e-9:
                binding = diagnosis.binding(answer)
                return OptimalPlan(guess.joints, rollout, tuple(history), binding, guess.duties)
            fault = violation or f"its error of {errors.max():.2g} is above the tolerance"
            if way is not None and overlapping(rollout):
                round_ = replace(round_, planes=with_planes_from(rollout, round_.planes, way))
                guess = last_clear
                continue
            if way is not None:
                way = as_route(rollout)
                last_clear = guess
            round_ = _refined(round_, rollout, errors, tolerance)
            if is_good:
                round_ = replace(round_, duration=(duration, duration))
            if len(round_.mesh) > MAX_INTERVALS:
                break
        raise diagnosis.DeadEndError(f"the best trajectory fails its check, since {fault}", 0.0)

    def _is_tangled(self, motion: Iterate) -> bool:
        """Whether the arm passes through so much that there may be no finding a way round."""
        problem = self._problem
        if len(problem.clearance) <= _TANGLE:
            return False
        return overlapping(verify(problem, motion.joints, 0.1, motion.duties)) > _TANGLE

    def _optimize(
        self, round_: Round, guess: Iterate, is_warm: bool
    ) -> tuple[Round, Transcription, ipopt.NlpSolution]:
        """If the solve fails, find how near the goal can be come, and go on from there."""
        transcription, answer = self._solve(round_, guess, is_warm)
        if answer.is_feasible:
            return round_, transcription, answer
        if len(round_.mesh) <= 20:  # Lest the mesh alone be to blame.
            round_ = replace(round_, mesh=round_.mesh.split(np.full(len(round_.mesh), 2)))
        round_ = replace(round_, duration=self._problem.duration)
        transcription, answer = self._solve(round_, guess, False, is_elastic=True)
        diagnosis.check_nearest(self._problem, answer, transcription.misses(answer.quantities))
        transcription, answer = self._solve(round_, transcription.motion(answer.quantities), True)
        if not answer.is_feasible:
            raise diagnosis.DeadEndError(diagnosis.unmet(answer), 0.0)
        return round_, transcription, answer

    def _solve(
        self, round_: Round, guess: Iterate, is_warm: bool, is_elastic: bool = False
    ) -> tuple[Transcription, ipopt.NlpSolution]:
        transcription = Transcription(self._problem, round_, guess, is_elastic)
        solves = self._progress.solves + 1
        self._progress = self._progress._replace(solves=solves, intervals=len(round_.mesh))
        answer = ipopt.solve(transcription.program, is_warm, self._is_late)
        if time.monotonic() > self._deadline:
            self.reason = self.reason or diagnosis.unmet(answer)
            raise _OutOfTimeError
        return transcription, answer

    def _is_late(self) -> bool:
        self._progress = self._progress._replace(iterations=self._progress.iterations + 1)
        solves, iterations, *_ = self._progress
        self._show(f"optimising: solve {solves}, iteration {iterations}")
        return time.monotonic() > self._deadline

    def _tick(self, doing: str) -> None:
        self._show(doing)
        self.check_time()

    def _show(self, doing: str) -> None:
        self._doing = doing
        _announce(doing)
        if self._watch is not None:
            self._watch(self._progress)


def _announce(doing: str) -> None:
    if interface.announce is not None:
        interface.announce(doing)


def _refined(round_: Round, rollout: Rollout, errors: Array, tolerance: float) -> Round:
    """Cut the intervals whose error is too large, and hold on to whatever the flight broke."""
    if max(rollout.misses.values(), default=0.0) > tolerance:
        tolerance = min(tolerance, errors.max() / 10)
    parts = np.ceil((errors / tolerance) ** (1 / round_.mesh.points)).clip(1, 4)
    enclosed = set(round_.enclosed)
    for kind, excess in rollout.excesses.items():
        for joint in map(int, np.flatnonzero((excess > SLACK).any(axis=0))):
            if (kind, joint) in round_.enclosed:
                parts = np.maximum(parts, 2 * (excess[:, joint] > SLACK))
            enclosed.add((kind, joint))
    planes = with_planes_for(rollout, round_.planes)
    return replace(
        round_, mesh=round_.mesh.split(parts), enclosed=frozenset(enclosed), planes=planes
    )
