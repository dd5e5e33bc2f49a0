"""An Observation as arrays of fixed sizes, for a policy. None of them is made from the truth."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT, WORLD, Anchor
from freefloat.scenario.setup import Setup

LIMIT = 1e6
"""What each number is clipped to, since a space needs bounds. Only a run that diverges meets it."""


class Features:
    """It takes the estimate and the sensors' readings, and never ``Observation.forces``.

    Args:
        setup: Only its model and its duration are used.

    Attributes:
        sizes: Of the arrays, by name.
    """

    def __init__(self, setup: Setup) -> None:
        model = setup.stage.model
        self._structure = model.structure
        self._bodies = model.bodies
        self._grips = [each for each in self._structure.constraints if each.kind == "grip"]
        self._duration = setup.scenario.duration
        commands = len(self._structure.command_names)
        blank = np.r_[setup.start, np.zeros(self._structure.readings.size)]
        seen = Observation(setup, 0.0, blank, np.empty((3, 0)), np.zeros(commands))
        self.sizes = {name: len(array) for name, array in self(seen).items()}

    def __call__(self, seen: Observation) -> dict[str, Any]:
        parts = {
            "time_left": np.array([max(0.0, self._duration - seen.time)]),
            "q": seen.q,
            "v": seen.v,
            "applied": seen.applied,
            "faults": self._faults(seen),
            "grips": np.array([grip.name in seen.grips for grip in self._grips]),
            "grip_errors": np.ravel([self._error(seen, grip.a, grip.b) for grip in self._grips]),
        }
        for name in self._bodies:
            if name != ROBOT:
                parts[f"{name}_q"], parts[f"{name}_v"] = seen.body(name)
                parts[f"{name}_sigma"] = np.sqrt(np.abs(seen.covariance(name).diagonal()))
                parts[f"{name}_age"] = np.array([seen.age(name)])
        for wrist in self._structure.wrists:
            parts[f"{wrist.link}_wrench"] = seen.wrist(wrist.link)
        return {name: _bounded(array) for name, array in parts.items()}

    def _faults(self, seen: Observation) -> Array:
        names = self._structure.actuator_names
        found = np.zeros(len(names))
        for fault in seen.faults:
            found[names.index(fault.actuator)] = 1 if fault.mode == "stuck" else fault.share - 1
        return found

    def _error(self, seen: Observation, a: Anchor, b: Anchor) -> Array:
        """The position and the rotation vector of a grip's frame b in its frame a."""
        pose = np.linalg.solve(self._pose(seen, a), self._pose(seen, b))
        return np.r_[pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_rotvec()]

    def _pose(self, seen: Observation, anchor: Anchor) -> Array:
        if anchor.body == WORLD:
            return anchor.placement
        q = seen.body(anchor.body)[0]
        body = self._bodies[anchor.body]
        if not np.abs(q).max() < LIMIT:
            q = body.neutral()
        return np.asarray(body.pose(q, anchor.link or body.description.root) @ anchor.placement)


def _bounded(array: Array) -> Any:
    kept = np.where(np.isnan(array), 0.0, array)
    return np.minimum(np.maximum(kept, -LIMIT), LIMIT).astype(np.float32)
