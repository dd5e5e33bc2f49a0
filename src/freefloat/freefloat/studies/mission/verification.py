"""Flies transfers by numerical integration under J2, trimming each burn on the way."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.integrate import DOP853

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.studies.mission import orbits
from freefloat.studies.mission.orbits import J2, MU, RADIUS
from freefloat.studies.mission.refinement import Path

_LONGEST_STEP = 80.0
_STEPS_A_CALL = 256


@dataclass(frozen=True)
class FlownTransfer:
    """Each row of ``states`` is the servicer's just before a burn; ``burns`` are inertial, m/s."""

    path: Path
    states: Array
    burns: Array
    target_state: Array
    """At the last burn."""

    @property
    def miss(self) -> float:
        return float(orbits.norm(self.states[-1, :3] - self.target_state[:3]))


def verify(paths: Sequence[Path]) -> list[FlownTransfer]:
    """Fly each from its origin, which like its target coasts from time zero.

    Each burn is trimmed, by about a centimetre a second, to the energy planned for the next arc.
    Without that, errors of second order in J2 would grow to many kilometres in a long drift.
    """
    if not paths:
        return []
    now = coast(orbits.state(np.stack([p.origin for p in paths])), [p.times[0] for p in paths])
    ends = coast(orbits.state(np.stack([p.target for p in paths])), [p.times[-1] for p in paths])
    flights = [
        FlownTransfer(path, np.empty((len(path.times), 6)), np.empty((len(path.times), 3)), end)
        for path, end in zip(paths, ends, strict=True)
    ]
    for burn in range(max(len(path.times) for path in paths)):
        seconds = np.zeros(len(paths))
        for row, (path, flight) in enumerate(zip(paths, flights, strict=True)):
            if burn < len(path.times) and path.burns is not None:
                flight.states[burn] = now[row]
                now[row, 3:] += path.burns[burn] @ orbits.local_axes(now[row])
                following = path.arcs[burn] if burn < len(path.arcs) else path.target
                now[row] = orbits.with_energy(now[row], orbits.mean_energy(following))
                flight.burns[burn] = now[row, 3:] - flight.states[burn, 3:]
                seconds[row] = np.diff(path.times, append=path.times[-1])[burn]
        now = coast(now, seconds)
    return flights


def coast(states: Array, seconds: Sequence[float] | Array) -> Array:
    """Each state after its own time, by fixed steps of an eighth-order Runge-Kutta method."""
    calls = np.ceil(np.divide(seconds, _LONGEST_STEP * _STEPS_A_CALL))
    steps = np.divide(seconds, np.maximum(calls, 1) * _STEPS_A_CALL)
    states = states.copy()
    for call in range(int(calls.max())):
        rows = calls > call
        (states[rows],) = _kernel().map(states[rows], steps[rows, None])
    return states


@functools.cache
def _kernel() -> Kernel:
    state = ca.SX.sym("state", 6)
    step = ca.SX.sym("step")
    slopes = ca.SX(6, 0)
    for stage, weights in enumerate(DOP853.A):
        x = state + step * (slopes @ ca.DM(weights[:stage])) if stage else state
        inverse = 1 / ca.sumsqr(x[:3])
        bulge = 1.5 * J2 * RADIUS**2 * inverse
        flat = 1 + bulge * (1 - 5 * x[2] ** 2 * inverse)
        pull = ca.vertcat(flat * x[:2], (flat + 2 * bulge) * x[2])
        slopes = ca.horzcat(slopes, ca.vertcat(x[3:], -MU * inverse * ca.sqrt(inverse) * pull))
    once = ca.Function("orbit_step", [state, step], [state + step * (slopes @ ca.DM(DOP853.B))])
    inputs = [ca.MX.sym("state", 6), ca.MX.sym("step")]
    result = inputs[0]
    for _ in range(_STEPS_A_CALL):
        result = once(result, inputs[1])
    return Kernel("orbit_coast", inputs, [result])
