"""What the true motion shows of why a run went wrong: a failure, no fuel, or saturation."""

import numpy as np

from freefloat.arrays import Array
from freefloat.referee.rules import ActuatorFailure, Rules
from freefloat.referee.truth import Truth

_AT_LIMIT = 0.995  # The share of a limit from which an actuator counts as saturated.
_LASTING = 0.1  # Saturation for less than this in all, in s, is no cause.
_MOST_NAMED = 3


class Causes:
    """Feed it the true motion with ``add``."""

    def __init__(self, rules: Rules) -> None:
        robot = rules.system.robot
        self._rules = rules
        self._command = rules.system.structure.command
        self._flows = np.array([thruster.flow for thruster in robot.thrusters.values()])
        self._burnt = 0.0
        self._dry_at: float | None = None
        self._saturations: dict[str, tuple[float, float]] = {}

    def add(self, rows: Truth) -> None:
        rules = self._rules
        tree = rules.system.robot.tree
        applied = self._command.split(rows.applied[:, : self._command.size])
        efforts = np.abs(applied["efforts"])
        is_saturated = efforts >= _AT_LIMIT * rules.limits.effort
        is_saturated[:, list(tree.fingers)] = False  # They squeeze as hard as they can.
        for joint in (
            np.flatnonzero(is_saturated.any(axis=0)).tolist() if is_saturated.any() else ()
        ):
            kind, unit = ("force", "N") if tree.slides[joint] else ("torque", "N·m")
            limit = f"its {kind} limit of {rules.limits.effort[joint]:.3g} {unit}"
            self._note(
                f"{tree.joint_names[joint]} sat at {limit}", rows.time, is_saturated[:, joint]
            )
        for joint in tree.wheels:
            top = rules.limits.rate[joint]
            is_full = np.abs(rows.state[:, tree.nq + tree.base.nv + joint]) >= _AT_LIMIT * top
            what = f"{tree.joint_names[joint]} sat at its top speed of {top:.3g} rad/s"
            self._note(what, rows.time, is_full)
        if applied["wrench"].size:
            halves = tree.base.twist_of(applied["wrench"]).reshape(-1, 2, 3)
            sizes = np.linalg.norm(halves, axis=2).T
            for size, most, unit in zip(sizes, rules.most_thrust, ("N", "N·m"), strict=True):
                what = f"the thrust sat at its limit of {most:.3g} {unit}"
                self._note(what, rows.time, size >= _AT_LIMIT * most)
        if len(self._flows) and np.isfinite(rules.fuel) and self._dry_at is None:
            burnt = self._burnt + rules.period * np.cumsum(applied["valves"] @ self._flows)
            self._burnt = float(burnt[-1])
            for row in np.flatnonzero(burnt >= (1 - 1e-6) * rules.fuel)[:1]:
                self._dry_at = float(rows.time[row])

    def in_words(self, before: float) -> str:
        """The first few that began by this time, in s, the earliest first. It may be empty."""
        found = [(each.time, self._failure(each)) for each in self._rules.failures]
        if self._dry_at is not None:
            found.append(
                (self._dry_at, f"the fuel ran out: the tank ran dry at {self._dry_at:.3g} s")
            )
        for what, (first, lasted) in self._saturations.items():
            if lasted >= _LASTING:
                found.append((first, f"{what} for {lasted:.3g} s, first at {first:.3g} s"))
        texts = [text for time, text in sorted(found) if time <= before][:_MOST_NAMED]
        return f"first cause: {', and then '.join(texts)}" if texts else ""

    def _note(self, what: str, times: Array, is_so: Array) -> None:
        if count := np.count_nonzero(is_so):
            first, lasted = self._saturations.get(what, (float(times[is_so.argmax()]), 0.0))
            self._saturations[what] = first, lasted + count * self._rules.period

    def _failure(self, failure: ActuatorFailure) -> str:
        name = self._rules.system.structure.command_names[failure.command]
        if failure.command < self._command.slices["efforts"].stop:
            part = f"{name}'s motor"
            how = "seized"
        else:
            part = name.replace("thruster/", "the thruster ").replace("base/", "the thrust in ")
            how = "stuck open"
        how = {"dead": "failed", "weak": "failed in part", "stuck": how}[failure.mode]
        return f"{part} {how} at {failure.time:.3g} s"
