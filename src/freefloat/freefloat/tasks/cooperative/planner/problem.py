"""What a move of the payload must respect, and the refusal of one that does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.clearance import Clearance
from freefloat.model.closed_chain import ClosedChain
from freefloat.model.description import Limits
from freefloat.model.system import System
from freefloat.tasks.cooperative.planner.closure import close_loops
from freefloat.tasks.cooperative.planner.motion import Knots, Loads

SINGULAR = 0.02
"""An arm whose dexterity is below this is singular: its elbow is within degrees of straight."""
_DRIFT = 1e-5  # The integration has lost the grasps beyond this.
_TRIED_POSES = 12


class OutOfReachError(PlanningError):
    """No path would do, since the arms cannot hold the payload at its goal."""


@dataclass(frozen=True, eq=False)
class PayloadProblem:
    """A chain with its limits. ``wheel_momenta`` are in N·m·s, and ``margin`` is the least
    clearance in m. ``weights`` and ``internal_force`` choose the efforts."""

    chain: ClosedChain
    system: System
    limits: Sequence[Limits]
    wheel_momenta: Array
    clearance: Clearance
    margin: float
    weights: Array
    internal_force: float

    def bounds(self, name: str) -> Array:
        """Each joint's ``lower``, ``upper``, ``rate`` or ``effort``."""
        return np.array([getattr(limit, name) for limit in self.limits])

    def distances(self, q: Array, clearance: Clearance | None = None) -> Array:
        """For rows of stacked q, each pair's signed distance."""
        states = self.chain.state(q, np.zeros((len(q), self.chain.velocities.size)))
        return (self.clearance if clearance is None else clearance).distances(self.system, states)

    def check_branch(self, times: Array, knots: Knots, loads: Loads) -> None:
        """Refuse a motion that takes an arm out of its reach or through a singular pose."""
        is_lost = ~(knots.dexterities[0] >= SINGULAR)
        for index, hand in enumerate(self.chain.hands):
            arm = np.nan_to_num(loads.arms[:, [r for r in hand.rows if r not in self.chain.idle]])
            # Between two knots, a crossing shows as a change in the Jacobian's handedness.
            is_lost[1:, index] |= np.linalg.det(arm[1:] @ arm[:-1].transpose(0, 2, 1)) <= 0
        is_bad = is_lost.any(axis=1) | ~(knots.gap[0, :, 0] < _DRIFT)
        if not is_bad.any():
            return
        first = int(is_bad.argmax())
        last_good = max(first - 1, 0)
        dexterities = np.nan_to_num(knots.dexterities[0, last_good])
        if not is_lost[first].any() and dexterities.min() > 3 * SINGULAR:
            raise PlanningError(
                f"at {times[first]:.2f} s the arms cannot give the payload its motion: the base's "
                "reaction cancels theirs, or it is along an axis that no joint moves"
            )
        self._check_reach(times[last_good:], knots.q[0, last_good:])
        weakest = self.chain.hands[int(dexterities.argmin())]
        raise PlanningError(
            f"the payload's path takes the arm of {weakest.name!r} through a singular pose, such "
            f"as a straight or folded elbow, at {times[first]:.2f} s"
        )

    def violations(self, times: Array, q: Array, v: Array | None = None) -> Iterator[str]:
        """Why rows of stacked q, and of v if given, cannot be flown."""
        names = [f"joint {name!r}" for name in self.chain.robot.joint_names]
        joints = self.chain.positions.split(q)["joints"]
        lower = self.bounds("lower")
        upper = self.bounds("upper")
        if (found := _worst(np.maximum(lower - joints, joints - upper) - 1e-9)) is not None:
            row, joint = found
            yield (
                f"{names[joint]} would reach {joints[found]:.4g} at {times[row]:.2f} s, outside "
                f"its range of {lower[joint]:.4g} to {upper[joint]:.4g}"
            )
        distances = self.distances(q)
        if (found := _worst(self.clearance.margins(self.margin) - distances)) is not None:
            how = "overlap by" if distances[found] < 0 else "be apart by only"
            yield (
                f"{self.clearance.labels[found[1]]} would {how} {abs(distances[found]):.3g} m at "
                f"{times[found[0]]:.2f} s"
            )
        if v is not None:
            rates = self.chain.velocities.split(v)["joints"]
            yield from _excess(times, names, "a rate", rates, self.bounds("rate"))

    def overloads(self, times: Array, efforts: Array, momenta: Array) -> Iterator[str]:
        """Why the motors cannot give rows of efforts, or the wheels store rows of momenta."""
        names = [f"joint {name!r}" for name in self.chain.robot.joint_names]
        wheels = [f"the wheel {self.chain.robot.joint_names[j]!r}" for j in self.chain.wheels]
        for joint, name in zip(self.chain.wheels, wheels, strict=True):
            names[joint] = name
        yield from _excess(times, wheels, "a momentum", momenta, self.wheel_momenta)
        yield from _excess(times, names, "an effort", efforts, self.bounds("effort"))

    def _check_reach(self, times: Array, q: Array) -> None:
        """The robot's part of q is good in the first row only; the payload's is good in all."""
        own = self.chain.robot.nq
        rows = np.linspace(0, len(q) - 1, _TRIED_POSES).astype(int)
        for row in (rows[-1], *rows[:-1]):
            miss = close_loops(self.chain, np.r_[q[0, :own], q[row, own:]])[1]
            if miss is not None:
                what = "goal" if row == rows[-1] else f"pose at {times[row]:.2f} s"
                raise (OutOfReachError if row == rows[-1] else PlanningError)(
                    f"the payload's {what} is out of reach: {miss}. Its path can be followed "
                    f"until {times[0]:.2f} s"
                )


def _worst(excess: Array) -> tuple[int, int] | None:
    """The row and column of the largest entry, if it is positive."""
    if not excess.size or excess.max() <= 0:
        return None
    return divmod(int(excess.argmax()), excess.shape[1])


def _excess(
    times: Array, names: Sequence[str], what: str, values: Array, limits: Array
) -> Iterator[str]:
    if (found := _worst(np.abs(values) / limits - 1)) is not None:
        yield (
            f"{names[found[1]]} would need {what} of {abs(values[found]):.3g} at "
            f"{times[found[0]]:.2f} s, above its limit of {limits[found[1]]:.3g}"
        )
