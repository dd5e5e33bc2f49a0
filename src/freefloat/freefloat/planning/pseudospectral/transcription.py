"""Turns a problem into a nonlinear programme on one mesh, and its answer into trajectories."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.solids import CORNERS, extents
from freefloat.model.thrust import central_momenta
from freefloat.planning.pseudospectral.avoidance import RUNOUT, Planes, padded_margin
from freefloat.planning.pseudospectral.equations import equations_of, local_motion, product
from freefloat.planning.pseudospectral.mesh import Mesh
from freefloat.planning.pseudospectral.problem import TARGET, Problem
from freefloat.planning.pseudospectral.program import Program
from freefloat.planning.pseudospectral.smooth import Index
from freefloat.planning.trajectory import Trajectory

_RANGE_RESERVE, _MOST_RANGE_RESERVE = 5e-3, 0.01
_LEAST_ROTATION = 1e-5
_THRIFT = 0.02  # The least cost of all valves open throughout, so that none is opened for nothing.
_STILL = np.r_[np.zeros(7), 1.0, np.zeros(14)]


class Iterate(NamedTuple):
    """The joints, whose rates and accelerations are exact, and the optimiser's own polynomials.

    With thrusters, ``duties`` has the share of the time for which each is open, constant on each
    piece, and ``pushed`` the states' ``shift`` and ``gained``.
    """

    joints: Trajectory
    attitude: Trajectory
    duties: Trajectory | None = None
    pushed: Trajectory | None = None

    @property
    def duration(self) -> float:
        return self.joints.end


@dataclass(frozen=True, eq=False)
class Round:
    """What changes from one solve to the next.

    The limits in ``enclosed``, each a kind and a joint, bind whole polynomials and not only points.
    The objective is ``scale`` times the problem's, plus ``smoothing`` times ∫|d²θ/dt²|².
    ``most_tilt`` is the tangent of the angle by which each of the ``planes`` may turn.
    """

    mesh: Mesh
    duration: tuple[float, float]
    scale: float
    smoothing: float
    reserve: float
    enclosed: frozenset[tuple[str, int]] = frozenset()
    planes: Planes = field(default_factory=dict)
    most_tilt: float = 3.0


class Transcription:
    """With ``is_elastic`` the goal may be missed, and the objective is to miss it least."""

    def __init__(
        self, problem: Problem, round_: Round, guess: Iterate, is_elastic: bool = False
    ) -> None:
        self.problem, self.round, self.program = problem, round_, Program()
        self._equations, self._guess = equations_of(problem), guess
        self._is_elastic = is_elastic
        self._weights = {
            name: weight * round_.scale * (not is_elastic)
            for name, weight in vars(problem.objective).items()
        }
        reaction, effort, acceleration = list(self._weights.values())[:3]
        self._parameters = self._equations.parameters(problem)
        self._parameters[-3:] = reaction, effort, acceleration + round_.smoothing
        self._bounds = _with_reserve(problem, round_.reserve)
        self._misses: list[tuple[str, Index]] = []
        self._add_states()
        self._add_thrust()
        self._add_dynamics()
        self._add_limits()
        self._add_goal()
        self._add_rotation()
        if round_.planes:
            self._add_planes()

    def motion(self, quantities: Array) -> Iterate:
        """The joints are the controls' exact integral, from each interval's starting state."""
        mesh, duration = self.round.mesh, float(quantities[self._duration])
        states = self._equations.state.split(quantities[self._states])
        names = self.problem.robot.joint_names
        controls = mesh.interpolate(names, quantities[self._controls], duration)
        powers = np.arange(1, mesh.points + 1)
        first = [states[name][:, 0, :, None] for name in ("joints", "rates")]
        integral = np.concatenate([*first, controls.coefficients / powers / (powers + 1)], axis=2)
        attitude = mesh.interpolate(self._guess.attitude.channels, states["attitude"], duration)
        found = Iterate(replace(controls, coefficients=integral), attitude)
        if not self.problem.thrusters:
            return found
        duties = quantities[self._duties][..., None].clip(0)
        pushed = np.concatenate([states["shift"], states["gained"]], axis=2)
        return found._replace(
            duties=Trajectory(self.problem.thrusters, controls.breaks, duties),
            pushed=mesh.interpolate(
                [f"pushed{i}" for i in range(pushed.shape[2])], pushed, duration
            ),
        )

    def collocated(self, quantities: Array) -> Trajectory:
        """The attitude and the joints as the optimiser has them."""
        names = self._guess.attitude.channels + self._guess.joints.channels
        states = self._equations.state.split(quantities[self._states])
        values = np.concatenate([states["attitude"], states["joints"]], axis=2)
        return self.round.mesh.interpolate(names, values, float(quantities[self._duration]))

    def misses(self, quantities: Array) -> Mapping[str, float]:
        """How far an elastic answer ends from each part of the goal."""
        return {part: float(np.linalg.norm(quantities[i].sum(axis=-1))) for part, i in self._misses}

    def _guessed(self, shares: Array) -> Array:
        """States and controls side by side."""
        times = np.minimum(shares.ravel(), 1 - 1e-7) * self._guess.duration
        guess, state = self._guess, self._equations.state
        joints, rates, controls = guess.joints.sample(times).swapaxes(0, 1)
        rows = np.zeros((len(times), state.size))
        parts = state.split(rows)
        parts["attitude"][:], parts["joints"][:], parts["rates"][:] = (
            guess.attitude(times),
            joints,
            rates,
        )
        if guess.pushed is not None:
            shift, gained = np.hsplit(guess.pushed(times), [parts["shift"].shape[1]])
            parts["shift"][:], parts["gained"][:] = shift, gained
        return np.hstack([rows, controls]).reshape(*shares.shape, -1)

    def _add_states(self) -> None:
        problem, program, state = self.problem, self.program, self._equations.state
        mesh = self.round.mesh
        length = self._guess.duration
        least, most = self.round.duration
        label = f"the longest duration ({most:g} s)"
        self._duration = program.variables(np.clip(length, least, most), least, most, length, label)
        program.minimize(self._duration, self._weights["time"])

        guessed = self._guessed(mesh.support)
        units, gained = problem.joint_units, np.empty(0)
        if problem.thrusters:
            free = list(problem.robot.tree.base.free)
            inertias = np.diag(central_momenta(problem.robot, problem.q)[free])
            gained = np.where(np.array(free) < 3, 1.0, inertias) / length
        self._scale = state.pack(
            attitude=1, shift=1, joints=units, rates=units / length, gained=gained
        )
        lower, upper = (
            state.pack(
                **dict.fromkeys(("attitude", "shift", "gained"), far),
                joints=self._bounds["range"][end],
                rates=self._bounds["rate"][end],
            )
            for end, far in enumerate((-np.inf, np.inf))
        )
        names = problem.limit_names
        labels = (
            [""] * state.slices["joints"].start
            + names["range"]
            + names["rate"]
            + [""] * len(gained)
        )
        ends = np.tile(np.array([lower, upper])[:, None, None], (1, *mesh.support.shape, 1))
        ends[:, 0, 0] = state.pack(
            attitude=problem.q[self._equations.attitude], joints=problem.joints, rates=problem.rates
        )
        size = state.size
        self._states = program.variables(guessed[..., :size], ends[0], ends[1], self._scale, labels)
        final = self._guessed(np.ones(1))[0, :size]
        self._final = program.variables(final, lower, upper, self._scale, labels)
        room = np.where(problem.is_idle, 0.0, np.inf)
        self._controls = program.variables(
            guessed[:, 1:, size:], -room, room, 5 * units / length**2
        )

    def _add_thrust(self) -> None:
        """Each duty is constant over an interval, so its bounds hold at every instant."""
        problem, program, mesh, guess = self.problem, self.program, self.round.mesh, self._guess
        self._wrenches = np.empty((len(mesh), mesh.points, 0), dtype=int)
        if not problem.thrusters:
            return
        duties = np.zeros((len(mesh), len(problem.thrusters)))
        if guess.duties is not None:
            duties = guess.duties((mesh.breaks[:-1] + mesh.lengths / 2) * guess.duration)
        most = np.array([problem.robot.thrusters[link].duty for link in problem.thrusters])
        label = "the thrusters' limit"
        self._duties = program.variables(duties, 0.0, most * (1 - self.round.reserve), 1.0, label)
        matrix = problem.thrust_matrix
        size = np.abs(matrix).max(axis=1) + 1e-9
        wrenches = program.variables(duties @ matrix.T, scale=size)
        program.constrain(
            (self._duties[:, None], matrix / size[:, None]),
            (wrenches[..., None], -1 / size[:, None]),
        )
        self._wrenches = wrenches[:, None].repeat(mesh.points, axis=1)
        rows = self._with_duration(program.variables([[0.0]]))
        flows = mesh.lengths[:, None] * problem.flows / problem.flows.sum()
        program.constrain((self._duties.reshape(1, -1), flows.reshape(1, -1)), (rows[:, :1], -1.0))
        weight = max(self._weights["fuel"] * problem.flows.sum(), _THRIFT / guess.duration)
        program.minimize(program.apply(product(), rows, np.empty(0), np.empty(0)), weight)

    def _add_dynamics(self) -> None:
        """A state obeys the dynamics at each Gauss point, and ends where the next begins.

        Reading the polynomial at the interval's end is the same as Gauss quadrature.
        """
        program, equations, mesh = self.program, self._equations, self.round.mesh
        inputs = np.concatenate([self._states[:, 1:], self._controls, self._wrenches], axis=2)
        rows = self._with_duration(inputs.reshape(len(mesh) * mesh.points, -1))
        found = program.apply(equations.node, rows, np.empty(0), self._parameters)
        self._outputs = equations.outputs.split(found.reshape(len(mesh), mesh.points, -1))
        series, unit = self._states.swapaxes(1, 2), 1 / self._scale[:, None]
        program.constrain(
            (series[:, None], mesh.rule.slopes[:, None] * unit),
            (self._outputs["change"][..., None], -mesh.lengths[:, None, None, None] * unit),
        )
        following = np.vstack([self._states[1:, 0], self._final])
        end = mesh.rule.state.at(np.ones(1))
        program.constrain((series, end * unit), (following[..., None], -unit))
        program.minimize(self._outputs["cost"][..., 0], mesh.lengths[:, None] * mesh.rule.weights)

    def _add_limits(self) -> None:
        rule, states = self.round.mesh.rule, self._equations.state.split(self._states)
        for kind, values, hull in (
            ("range", states["joints"], rule.state.hull[1:-1]),
            ("rate", states["rates"], rule.state.hull[1:-1]),
            ("effort", self._outputs["efforts"], rule.control.hull),
        ):
            for joint, (lower, upper) in enumerate(self._bounds[kind].T):
                is_enclosed = (kind, joint) in self.round.enclosed
                if is_enclosed or (kind == "effort" and upper < np.inf):
                    size = 1.0 if kind == "range" else upper
                    factors = hull if is_enclosed else np.eye(values.shape[1])
                    self.program.constrain(
                        (values[:, None, :, joint], factors / size),
                        lower=lower / size,
                        upper=upper / size,
                        label=self.problem.limit_names[kind][joint],
                    )

    def _add_goal(self) -> None:
        goal, equations = self.problem.goal, self._equations
        final = equations.state.split(self._final)
        for part, index, wanted in (
            ("joints", final["joints"], goal.joints),
            ("joint_rates", final["rates"], goal.joint_rates),
        ):
            is_asked = ~np.isnan(wanted) & ~(self.problem.is_idle & (part == "joint_rates"))
            self._require(part, index[is_asked], wanted[is_asked])
        if self.problem.runout:
            lower, upper = self._bounds["range"]
            ends = np.column_stack([final["joints"], final["rates"]]), [1.0, self.problem.runout]
            labels = self.problem.limit_names["range"]
            self.program.constrain(ends, lower=lower, upper=upper, label=labels)
        if not goal.parts:
            return

        def known(z: Array) -> Array:
            return local_motion(goal.target, z[:, -1])

        rows = self._with_duration(self._final[None])
        errors = self.program.apply(equations.goal, rows, known, self._parameters)[0]
        # An error that is zero whatever the state, as out of a planar robot's plane, is left out.
        anywhere = np.random.default_rng(0).uniform(0.3, 1.0, (2, rows.shape[1]))
        is_live = np.abs(equations.goal.value(anywhere, known(anywhere), self._parameters)) > 1e-9
        for part, index, live in zip(
            TARGET.slices, errors.reshape(-1, 3), is_live.any(axis=0).reshape(-1, 3), strict=True
        ):
            if part in goal.parts:
                self._require(part, index[live], np.zeros(live.sum()))

    def _require(self, part: str, index: Index, wanted: Array) -> None:
        unit = self._guess.duration if "rate" in part or "velocity" in part else 1.0
        sums = [(index[:, None], np.array([unit]))]
        if self._is_elastic:
            miss = self.program.variables(np.zeros((len(index), 2)), lower=0.0, scale=1 / unit)
            self.program.minimize(miss, unit)
            self._misses.append((part, miss))
            sums.append((miss, np.array([unit, -unit])))
        label = f"the goal's {part.replace('_', ' ')}"
        self.program.constrain(*sums, lower=wanted * unit, upper=wanted * unit, label=label)

    def _add_rotation(self) -> None:
        """The angle itself is the cost, not its square, so that zero is met where it can be."""
        equations, program = self._equations, self.program
        size = equations.state.slices["attitude"].stop
        every = np.vstack([*self._states[:, :, :size], self._final[:size]])[1:]
        start = self.problem.q[equations.attitude]
        guessed = np.linalg.norm(self._guessed(np.linspace(0, 1, 200))[:, :size] - start, axis=1)
        guessed *= 2 if size == 4 else 1
        for name, rows, angle in (
            ("final_rotation", every[-1:], guessed[-1]),
            ("peak_rotation", every, guessed.max()),
        ):
            if size and self._weights[name]:
                bound = program.variables(1.1 * angle + 1e-3, lower=_LEAST_ROTATION, scale=1e-2)
                inputs = np.column_stack([rows, np.full(len(rows), bound)])
                excess = program.apply(equations.rotation, inputs, start, np.empty(0))
                program.constrain((excess, 1.0), lower=-np.inf)
                program.minimize(bound, self._weights[name])

    def _add_planes(self) -> None:
        problem, equations, program = self.problem, self._equations, self.program
        tree, mesh = problem.robot.tree, self.round.mesh
        planes = list(self.round.planes.values())
        uses = [
            (number, pair, moment)
            for number, (pair, share) in enumerate(self.round.planes)
            for moment in dict.fromkeys([share, share - planes[number].before])
        ]
        numbers, pairs, shares = map(np.array, zip(*uses, strict=True))
        moments, which = np.unique(shares, return_inverse=True)
        size, ahead = equations.state.slices["joints"].stop, problem.runout * (moments == RUNOUT)
        moments = np.minimum(moments, 1.0)
        postures = program.variables(self._guessed(moments)[:, :size])
        piece = np.minimum(mesh.breaks.searchsorted(moments, "right"), len(mesh)) - 1
        blend = mesh.rule.state.at((moments - mesh.breaks[piece]) / mesh.lengths[piece])
        series = self._states[piece, :, :size].swapaxes(1, 2)
        rates = np.r_[self._final[: size - tree.nj], self._final[size : size + tree.nj]]
        coasting = np.outer(ahead, np.arange(size) >= size - tree.nj)[..., None]
        program.constrain(
            (series, blend[:, None]), (rates[:, None], coasting), (postures[..., None], -1.0)
        )

        known, is_corner = [], []
        for use, (number, pair, share) in enumerate(uses):
            *ends, normal, _ = planes[number]
            values: dict[str, Array] = {}
            for end, solid in zip("ab", ends, strict=True):
                origin, on = solid.placement, np.zeros(len(tree.bodies))
                if solid.body == ROBOT:
                    on[tree.frame(solid.link).body] = 1
                if solid.link:
                    owner = problem.robot if solid.body == ROBOT else problem.bodies[solid.body][0]
                    origin = owner.tree.frame(solid.link).offset @ origin
                values |= {f"on_{end}": on, f"origin_{end}": origin[:3].ravel()}
                values[f"size_{end}"] = np.array(solid.size)
                is_corner.append(((CORNERS > 0) | (np.array(solid.size[:3]) > 0)).all(axis=1))
            if use and numbers[use - 1] == number:  # The plane is fixed to b.
                is_corner[-1] = np.zeros(len(CORNERS), dtype=bool)
            axes = np.vstack([normal, np.linalg.svd(normal[None])[2][1:]]).ravel()
            margin = padded_margin(problem, pair, share)
            known.append(
                equations.pair.pack(share=share, axes=axes, margin=margin, motion=_STILL, **values)
            )
        table = np.array(known)
        owners = np.array([problem.clearance.pairs[pair][1].body for pair in pairs])

        def constants(z: Array) -> Array:
            for name, (_, motion) in problem.bodies.items():
                if (rows := owners == name).any():
                    table[rows, -len(_STILL) :] = local_motion(motion, shares[rows] * z[0, -1])
            return table

        most = self.round.most_tilt
        tilts = program.variables(np.zeros((len(planes), 2)), -most, most)
        offsets = program.variables([extents(np.r_[x.b.size[:4], 0.0], x.normal) for x in planes])
        inputs = np.column_stack([postures[which], tilts[numbers], offsets[numbers]])
        room = program.apply(
            equations.plane, self._with_duration(inputs), constants, self._parameters
        )
        used = np.reshape(is_corner, room.shape)
        labels = np.array(problem.pair_names, dtype=object)[pairs[np.nonzero(used)[0]]]
        program.constrain((room[used][:, None], 1.0), upper=np.inf, label=labels)

    def _with_duration(self, rows: Index) -> Index:
        return np.column_stack([rows, np.full(len(rows), self._duration)])


def _with_reserve(problem: Problem, reserve: float) -> dict[str, Array]:
    """The limits drawn in a little, but never past the start or the goal."""
    bounds = {kind: ends * (1 - reserve) for kind, ends in problem.bounds.items()}
    span = problem.bounds["range"]
    inset = np.minimum(_RANGE_RESERVE * (span[1] - span[0]), _MOST_RANGE_RESERVE)
    bounds["range"] = span + inset * np.array([[1], [-1]])
    goal = problem.goal
    for kind, *ends in (
        ("range", problem.joints, goal.joints),
        ("rate", problem.rates, goal.joint_rates),
    ):
        lower, upper = bounds[kind]
        bounds[kind] = np.array([np.fmin.reduce([lower, *ends]), np.fmax.reduce([upper, *ends])])
    return bounds
