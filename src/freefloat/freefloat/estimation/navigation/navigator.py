"""One control step of navigation, for the estimator's kernel.

Dead reckoning and the outputs are worked out at every step. The covariance is touched only once a
``CYCLE``, and when a reading comes or a grip switches.
"""

import functools

import casadi as ca

from freefloat.arrays import Layout
from freefloat.estimation.body_estimate import ESTIMATE, TRIANGLE
from freefloat.estimation.navigation import geometry, outputs, priors
from freefloat.estimation.navigation.design import Navigation
from freefloat.estimation.navigation.filter import Filter
from freefloat.estimation.navigation.motion import moved, tumbled
from freefloat.estimation.navigation.outputs import BODY_UNCERTAINTY
from freefloat.estimation.navigation.posture import Posture
from freefloat.estimation.navigation.reckoning import (
    CYCLE,
    Reckoning,
    odometry_at,
    reckoning_memory,
)
from freefloat.estimation.navigation.states import (
    ODOMETRY,
    States,
    bias_of,
    body_parts,
    changed,
    inertia_of,
    joined,
    of_body,
    slides,
    sparse,
    turns,
)
from freefloat.estimation.samples import GYRO, STAR_TRACKER, sample_layout, samples_layout
from freefloat.kernels.branches import called, only_if
from freefloat.model.base import Base
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import MX, quaternion_matrix
from freefloat.model.system import Structure

MARGIN = 1.5
"""The filter's standard deviations are given times this. The error of a constant, such as a centre
of mass, stays as it is for a whole run, so of fifty exact bounds one is often broken for long."""
_MOST_REJECTED = 3  # A star tracker's readings in a row, after which the attitude is found anew.


def sampled_sizes(design: Navigation) -> dict[str, int]:
    """The length of the value of each sensor that reports now and then, in their order."""
    sizes = {STAR_TRACKER: 4} if design.sensing.has_star_tracker else {}
    return sizes | {camera.name: 7 for camera in design.cameras}


def known_layout(design: Navigation) -> Layout:
    """What is given beside the state: each body's ``ESTIMATE``, the ``TRIANGLE`` of each body's and
    the robot's covariance, the ``Navigation.calibration`` with its standard deviations, and how
    many frames of each body were believed."""
    names = [body.name for body in design.bodies]
    return Layout(
        **{f"estimate/{name}": ESTIMATE.size for name in names},
        **{f"covariance/{name}": len(TRIANGLE[0]) for name in (*names, ROBOT)},
        calibration=design.calibration.size,
        sigma=design.calibration.size,
        believed=len(names),
    )


class Navigator:
    """Builds the step.

    Attributes:
        memory: Its layout. It starts at zero.
    """

    def __init__(self, structure: Structure, design: Navigation) -> None:
        self._structure = structure
        self._given = design
        self._states = states = States(design)
        self._filter = Filter(states)
        self._samples = samples_layout(structure, sampled_sizes(design))
        self._sensed = ca.SX.sym("sensed", structure.state.size + structure.readings.size)
        self._reckoning = Reckoning(states, structure, self._sensed)
        self._fast = reckoning_memory(states)
        count = len(design.bodies)
        self._slow = Layout(
            belief=states.belief.size,
            history=design.memory * ODOMETRY.size,
            rejected_stars=1,
            frames=8 * count,
            variances=3,
            bodies=BODY_UNCERTAINTY.size * count,
            robot=len(TRIANGLE[0]),
            sigma=design.calibration.size,
        )
        self.memory = Layout(yaws=1 + count, fast=self._fast.size, slow=self._slow.size)

    def step(
        self, time: MX, sensed: MX, samples: MX, command: MX, memory: MX, settings: MX
    ) -> tuple[MX, MX, MX]:
        """What is sensed with the estimate in it, the ``known_layout``, and the next memory."""
        old = self.memory.split(memory)
        begin = only_if(self._begin())
        memory = begin(1 - old["fast"][0], memory, time, sensed, settings)
        old = self.memory.split(memory)
        slow = self._slow.split(old["slow"])
        belief = self._states.belief.split(slow["belief"])
        fast, excess, has_cycle, has_switch = self._reckon()(
            *(belief[name] for name in ("state", "tracks", "odometry")),
            *(slow["variances"], time, sensed, command, old["fast"], settings),
        )
        arrivals = sum((sample[0] for sample in self._samples.split(samples).values()), ca.MX(0))
        following = only_if(self._update())(
            has_cycle + arrivals,
            old["slow"],
            *(has_cycle, has_switch, fast, excess, sensed, samples, settings),
        )
        slow = self._slow.split(following)
        belief = self._states.belief.split(slow["belief"])
        estimated, known, yaws = self._present()(
            *(belief[name] for name in ("state", "tracks", "odometry")),
            *(slow[name] for name in ("frames", "bodies", "robot", "sigma")),
            *(fast, (1 - has_cycle) * excess, sensed, old["yaws"], settings),
        )
        return estimated, known, ca.vertcat(yaws, fast, following)

    def _begin(self) -> ca.Function:
        """(memory, time, sensed, settings) to the first memory."""
        states = self._states
        reckoning = self._reckoning
        time = ca.SX.sym("time")
        fast = reckoning.first_memory(time)
        state, tracks, covariance = priors.first(
            states, reckoning.measured(reckoning.pose.attitude)
        )
        bodies = self._structure.split(self._sensed[: self._structure.state.size])
        yaws = [ca.vertcat(0, bodies[name][0])[self._base(name).nq] for name in self._names]
        vectors = [ca.vertcat(*yaws), fast, ca.vertcat(state, tracks)]
        symbols = [states.state, time, self._sensed, states.settings]
        first = sparse("first", symbols, vectors, [covariance])

        inputs = _, time, sensed, settings = self._symbols(
            self.memory.size, 1, self._sensed.numel()
        )
        yaws, fast, state, covariance = first(0, time, sensed, settings)
        parts = self._fast.split(fast)
        belief = ca.vertcat(parts["odometry"], state, ca.vec(ca.densify(covariance)))
        belief = self._filter.fixed(belief, parts["fix"], settings)
        history = ca.repmat(parts["odometry"], self._given.memory)
        slow = changed(self._slow, ca.MX.zeros(self._slow.size), belief=belief, history=history)
        slow = self._report(slow, sensed, 0, settings)
        return called("begin", inputs, [ca.vertcat(yaws, fast, slow)])

    def _reckon(self) -> ca.Function:
        """To the next fast memory, the excess, and whether a cycle is due or a grip switched."""
        states = self._states
        reckoning = self._reckoning
        sizes = ODOMETRY.size, 3, 1, self._structure.command.size, self._fast.size
        anchor, variances, time, command, fast = (ca.SX.sym("input", size) for size in sizes)
        step = reckoning.step(time, command, fast, anchor, variances)
        latched = reckoning.posture.latched(reckoning.switches)
        has_switch = ca.sumsqr(latched - reckoning.numbers) > 0
        has_cycle = ca.logic_or(time > anchor[0] + CYCLE - 1e-6, has_switch)
        inputs = [states.state, states.tracks, anchor, variances, time, self._sensed, command, fast]
        return called("reckon", [*inputs, states.settings], [*step, has_cycle, has_switch])

    def _update(self) -> ca.Function:
        """To the slow memory after a cycle, this step's readings and any switch of a grip."""
        sizes = self._slow.size, 1, 1, self._fast.size, 3, self._sensed.numel(), self._samples.size
        inputs = self._symbols(*sizes)
        slow, has_cycle, has_switch, fast, excess, sensed, samples, settings = inputs
        now = self._fast.split(fast)["odometry"]
        anchor = self._states.belief.split(self._slow.split(slow)["belief"])["odometry"]
        slow = only_if(self._cycle())(has_cycle, slow, fast, excess, settings)
        for name, sample in self._samples.split(samples).items():
            slow = only_if(self._receive(name))(sample[0], slow, sample, now, settings)
        if any(map(self._reckoning.posture.grips, range(len(self._given.bodies)))):
            slow = only_if(self._regrip())(has_switch, slow, sensed, settings)
        push = (now[-1] - anchor[-1] + excess[1]) * CYCLE / ca.fmax(now[0] - anchor[0], 1e-3)
        return called("update", inputs, [self._report(slow, sensed, push, settings)])

    def _cycle(self) -> ca.Function:
        inputs = slow, fast, excess, settings = self._symbols(self._slow.size, self._fast.size, 3)
        old = self._slow.split(slow)
        now = self._fast.split(fast)
        belief = self._filter.predicted(old["belief"], now["odometry"], excess, settings)
        belief = self._filter.fixed(belief, now["fix"], settings)
        history = ca.vertcat(now["odometry"], old["history"][: -ODOMETRY.size])
        return called("cycle", inputs, [changed(self._slow, slow, belief=belief, history=history)])

    def _receive(self, name: str) -> ca.Function:
        """(slow memory, sample, odometry, settings) to the slow memory after that sample."""
        layout = sample_layout(self._structure, sampled_sizes(self._given)[name])
        inputs = slow, sample, now, settings = self._symbols(
            self._slow.size, layout.size, ODOMETRY.size
        )
        old = self._slow.split(slow)
        reading = layout.split(sample)
        then, is_recent = self._odometry_at(old["history"], now, reading["time"])
        if name == STAR_TRACKER:
            is_forced = old["rejected_stars"] >= _MOST_REJECTED
            belief, is_believed = self._filter.aligned(
                old["belief"], then, reading["value"], is_forced, settings
            )
            changes = {"rejected_stars": (1 - is_believed) * (old["rejected_stars"] + 1)}
        else:
            states = self._states
            index = [camera.name for camera in self._given.cameras].index(name)
            symbols = value, robot = [
                ca.SX.sym("input", reading[x].shape) for x in ("value", "robot")
            ]
            frame = Posture(states, self._structure, robot).frame(index, value, states.tracks)
            framed = called("posture", [*symbols, states.tracks, states.settings], [frame])
            tracks = states.belief.split(old["belief"])["tracks"]
            frame = framed(reading["value"], reading["robot"], tracks, settings)
            belief = self._filter.seen(index)(old["belief"], then, frame, settings)
            frames = ca.vertsplit(old["frames"], 8)
            frames[self._given.cameras[index].body] = ca.vertcat(reading["time"], reading["value"])
            changes = {"frames": ca.vertcat(*frames)}
        following = changed(self._slow, slow, belief=belief, **changes)
        return called("receive", inputs, [ca.if_else(is_recent, following, slow)])

    @functools.cached_property
    def _odometry_at(self) -> ca.Function:
        sizes = self._given.memory * ODOMETRY.size, ODOMETRY.size, 1
        inputs = [ca.SX.sym("input", size) for size in sizes]
        return called("odometry_at", inputs, odometry_at(*inputs))

    def _regrip(self) -> ca.Function:
        """(slow memory, sensed, settings) to the slow memory with each body in its hand."""
        states = self._states
        own = self._reckoning
        time = ca.SX.sym("time")
        numbers = own.posture.latched(own.switches)
        hands = own.hands, own.posture.hands(numbers)
        change = priors.regripped(states, numbers, time, own.rate, own.posture.vector, *hands)
        symbols = [states.state, states.tracks, time, self._sensed, states.settings]
        regrip = sparse("regripped", symbols, *change)

        inputs = slow, sensed, settings = self._symbols(self._slow.size, self._sensed.numel())
        belief = self._slow.split(slow)["belief"]
        old = states.belief.split(belief)
        change = regrip(old["state"], old["tracks"], old["odometry"][0], sensed, settings)
        belief = self._filter.transformed(belief, *change)
        return called("regrip", inputs, [changed(self._slow, slow, belief=belief)])

    @functools.cached_property
    def _report(self) -> ca.Function:
        """(slow memory, sensed, a cycle's push, settings) to the same with its uncertainties."""
        states = self._states
        base = self._given.base
        reckoning = self._reckoning
        sensing = states.design.sensing
        rotation = quaternion_matrix(states.parts["attitude"])
        slices = states.errors.slices
        matrix = ca.SX(12, states.errors.size)
        matrix[:3, slices["position"]] = ca.SX.eye(3)
        matrix[:3, slices["attitude"]] = rotation @ ca.skew(reckoning.posture.center)
        matrix[3:6, slices["attitude"]] = rotation
        matrix[6:9, slices["velocity"]] = ca.SX.eye(3)
        if sensing.has_gyro:
            matrix[9:, slices[bias_of(GYRO)]] = -rotation
        # Between two cycles an error grows, though never beyond the noise of its own sensor.
        push = ca.SX.sym("push")
        noise = reckoning.noise
        wobble = sensing.rate**2 * CYCLE**2 / 10
        white = ca.vertcat(
            slides(base) * ca.fmin(push * CYCLE**2, noise[0]),
            turns(base) * (wobble if sensing.has_star_tracker else ca.fmin(wobble, noise[2])),
            slides(base) * (ca.fmin(push, noise[1]) + noise[1] - sensing.velocity**2),
            turns(base) * sensing.rate**2,
        )
        symbols = [states.state, self._sensed, push, states.settings]
        of_base = sparse("base_errors", symbols, [white], [matrix])

        inputs = slow, sensed, push, settings = self._symbols(
            self._slow.size, self._sensed.numel(), 1
        )
        belief = self._slow.split(slow)["belief"]
        old = states.belief.split(belief)
        white, matrix = of_base(old["state"], sensed, push, settings)
        variances = states.errors.split(ca.diag(states.square(old["covariance"])))
        bodies = range(len(self._given.bodies))
        each = (outputs.body_uncertainty(self._filter, x, MARGIN)(belief, settings) for x in bodies)
        biases = (variances[bias_of(name)] for name in self._given.calibration.slices)
        following = changed(
            self._slow,
            slow,
            variances=ca.vertcat(
                *(ca.mmax(variances[x]) for x in ("position", "velocity", "attitude"))
            ),
            bodies=ca.vertcat(ca.MX(0, 1), *each),
            robot=MARGIN**2
            * outputs.triangle(self._filter.mapped(belief, matrix) + ca.diag(white)),
            sigma=MARGIN * ca.sqrt(ca.fabs(ca.vertcat(ca.MX(0, 1), *biases))),
        )
        return called("report", inputs, [following])

    def _present(self) -> ca.Function:
        """To the estimate at this step, the ``known_layout``, and each base's yaw."""
        states = self._states
        structure = self._structure
        reckoning = self._reckoning
        kept = (self._slow.slices[name] for name in ("frames", "bodies", "robot", "sigma"))
        sizes = ODOMETRY.size, *(x.stop - x.start for x in kept), self._fast.size, 3
        symbols = [ca.SX.sym("input", size) for size in sizes]
        anchor, frames, bodies, robot_covariance, sigma, fast, excess = symbols
        yaws = ca.SX.sym("yaws", len(self._names))
        now = self._fast.split(fast)["odometry"]
        parts = moved(states, states.parts, states.tracks, anchor, now)
        own = reckoning.blended(parts, fast, anchor, excess)
        free = geometry.as_free(
            states,
            parts | own,
            states.tracks,
            reckoning.rate,
            reckoning.posture.vector,
            reckoning.hands,
        )

        rotation = quaternion_matrix(own["attitude"])
        pose = ca.vertcat(own["position"] - rotation @ reckoning.posture.center, own["attitude"])
        velocity = rotation.T @ own["velocity"] - reckoning.center_velocity
        motions = [(pose, ca.vertcat(velocity, reckoning.rate))]
        estimates = []
        covariances = []
        for index, body in enumerate(states.design.bodies):
            track = states.track(index)
            before = body_parts(parts, index)
            inertia = inertia_of(body.inertia_root, before["shape"])
            spun = tumbled(before["attitude"], before["spin"], inertia, now[0] - anchor[0])
            coasting = parts | of_body(index, **spun)
            whole = geometry.chosen(track["hand"] > 0, free, coasting)
            found = outputs.body_state(states, whole, index, states.tracks)
            vector = joined(found)
            motions.append((vector[:7], vector[7:13]))
            spread = BODY_UNCERTAINTY.split(ca.vertsplit(bodies, BODY_UNCERTAINTY.size)[index])
            estimates += [
                now[0] - track["seen_at"],
                track["hand"] > 0,
                vector[13:],
                spread["sigma"],
            ]
            landmark = (track["landmark"] + 1) * bool(body.landmarks)
            estimates += [frames[8 * index : 8 * index + 8], spread["relative_sigma"], landmark]
            estimates += [(track["hand"] > 0) * body.mass * x for x in reckoning.mass_factor(fast)]
            covariances.append(spread["covariance"])

        estimated = ca.SX(self._sensed)
        following = ca.SX(yaws)
        for index, (name, (pose, twist)) in enumerate(zip(self._names, motions, strict=True)):
            base = self._base(name)
            if base.nv:
                tree = dict(structure.trees)[name]
                first = structure.state.slices[name].start
                q = base.coordinates_at(pose, ca.repmat(yaws[index], base.nq))
                estimated[first : first + base.nq] = q
                estimated[first + tree.nq : first + tree.nq + base.nv] = base.select(twist)
                following[index] = q[-1]
        biases = (parts[bias_of(name)] for name in self._given.calibration.slices)
        believed = (states.track(index)["believed"] for index in range(len(self._given.bodies)))
        known = ca.vertcat(*estimates, *covariances, robot_covariance, *biases, sigma, *believed)
        inputs = [states.state, states.tracks, *symbols, self._sensed, yaws, states.settings]
        return called("present", inputs, [estimated, known, following])

    @property
    def _names(self) -> list[str]:
        return [ROBOT, *(body.name for body in self._given.bodies)]

    def _base(self, name: str) -> Base:
        return dict(self._structure.trees)[name].base

    def _symbols(self, *sizes: int) -> list[MX]:
        """Vectors of these sizes, and the settings."""
        return [ca.MX.sym("input", size) for size in (*sizes, self._states.settings.numel())]
