"""The paths of a run that is still going on."""

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.sequencer import references_at
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup
from freefloat.viewer import paths
from freefloat.viewer.parts import Scene
from freefloat.viewer.paths import Track

_MAX_POINTS = 400
_PLANNED_POINTS = 200


class LivePaths:
    """Feed it poses and legs. However long the run, each path has a bounded number of points."""

    def __init__(self, setup: Setup, scene: Scene) -> None:
        self._setup = setup
        self._scene = scene
        self._links = paths.tracked_links(setup)
        self._indices = [scene.links.index(link) for link in self._links.values()]
        self._points = np.empty((0, len(self._links), 3))
        self._spacing = 1e-4
        self._observer = setup.observer
        self.legs: list[Leg] = []

    def add_poses(self, poses: Array) -> bool:
        """Whether anything has moved far enough for the actual paths to change."""
        points = poses[self._indices, :3, 3][None]
        if len(self._points) and np.abs(points - self._points[-1]).max(initial=0) < self._spacing:
            return False
        self._points = np.concatenate([self._points, points])
        if len(self._points) > _MAX_POINTS:
            self._points = paths.thinned(self._points, _MAX_POINTS // 2)
            self._spacing = np.abs(np.diff(self._points, axis=0)).max(axis=(1, 2)).mean() / 2
        return True

    def add_leg(self, leg: Leg) -> None:
        if leg.reference.channels != self._setup.task.channels or not np.isfinite(leg.start):
            raise InputError(f"reference: the leg {leg.name!r} is not for this task")
        self.legs = [*(earlier for earlier in self.legs if earlier.start < leg.start), leg]

    def actual(self) -> list[Track]:
        """First one that has a ``planned_<label>_path``. ``times`` only counts the points."""
        count = np.arange(len(self._points), dtype=float)
        signals = self._observer.signals
        tracks = [
            Track(label, self._points[:, index], paths.link_color(self._scene, *link), count)
            for index, (label, link) in enumerate(self._links.items())
        ]
        return sorted(tracks, key=lambda track: f"planned_{track.label}_path" not in signals)

    def planned(self) -> list[Track]:
        """From the first leg's start to the end of the last one's reference."""
        labels = paths.planned_signals(self._observer.signals)
        if not (self.legs and labels):
            return paths.plans({}, self.legs)
        setup = self._setup
        last = self.legs[-1]
        end = max(last.start, min(last.reference.end, last.end))
        times = np.linspace(self.legs[0].start, end, _PLANNED_POINTS)
        references = references_at(self.legs, times, len(setup.task.channels))
        observer = self._observer
        parameters = setup.plant.system.parameters
        start = setup.unmodelled.whole_state(setup.start)
        # Interpreted, so that a node never waits for a compiler. Columns are samples.
        arguments = (start, 0, 0, references.reshape(len(times), -1).T, start)
        rows = observer.kernel.function(times[None], *arguments, parameters, 0, 0).full().T
        signals = observer.layout.split(rows)
        return paths.plans({label: signals[name] for name, label in labels.items()}, self.legs)
