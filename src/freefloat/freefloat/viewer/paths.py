"""The lines and points that explain a motion: where things went, and where they were meant to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.sweep import Collision
from freefloat.planning.trajectory import Leg
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.viewer.parts import Scene

PLANNED, COLLISION = "#0072b2", "#d11a2a"
_TIP, _BASE, _BODY = "#d55e00", "#009e73", "#b4508c"
_PLANNED_PREFIX = "planned_"
_MAX_SAMPLES = 600
_FARTHEST = 1e12


class Track(NamedTuple):
    """World positions, one a row. A planned track has no ``times``, and is drawn dashed."""

    label: str
    points: Array
    color: str
    times: Array | None = None

    def until(self, time: float) -> "Track":
        """What had been travelled by then. A plan is known in full from the start."""
        if self.times is None:
            return self
        past = self.times <= time
        return self._replace(points=self.points[past], times=self.times[past])


def tracked_links(setup: Setup) -> dict[str, tuple[str, str]]:
    """By label, the body and link of the task's frame, or of each arm's tip, then of each root."""
    robot = setup.plant.system.robot
    tips = [setup.task.frame] if setup.task.frame else []
    if not tips:
        parents = {body.parent for body in robot.tree.bodies}
        ends = {f.body: name for name, f in robot.tree.frames.items() if f.body not in parents}
        bodies = robot.tree.bodies
        wheels = robot.tree.wheels
        tips = [x for body, x in ends.items() if body and bodies[body].joint not in wheels][:4]
    links = {tip: (ROBOT, tip) for tip in tips}
    for name, body in setup.plant.system.bodies.items():
        if body.base in ("floating", "planar"):
            links.setdefault("base" if name == ROBOT else name, (name, body.description.root))
    return links


def link_color(scene: Scene, body: str, link: str) -> str:
    if body != ROBOT:
        return _BODY
    return _BASE if link == scene.bodies[body].description.root else _TIP


def actual_tracks(setup: Setup, scene: Scene, times: Array, poses: Array) -> list[Track]:
    """The paths of the tracked links, but for those too short to see at the scene's size."""
    tracks = [
        Track(label, poses[:, scene.links.index(link), :3, 3], link_color(scene, *link), times)
        for label, link in tracked_links(setup).items()
    ]
    least = 0.02 * np.ptp(poses[:, :, :3, 3], axis=(0, 1)).max()
    return [track for track in tracks if np.ptp(track.points, axis=0).max() > least]


def planned_signals(names: Iterable[str]) -> dict[str, str]:
    """The label of each signal named ``planned_path`` or ``planned_<what>_path``."""
    found = (name for name in names if name.startswith(_PLANNED_PREFIX) and name.endswith("_path"))
    return {name: name.removesuffix("_path").replace("_", " ") for name in found}


def planned_tracks(results: Results) -> list[Track]:
    """What the references asked for, where the task says, and the paths in the legs' details."""
    signals = planned_signals(results.observer.signals) if results.legs else {}
    curves = {label: results.curve(name, envelope=False)[1] for name, label in signals.items()}
    return plans(curves, results.legs)


def plans(curves: Mapping[str, Array], legs: Iterable[Leg]) -> list[Track]:
    """Planned tracks from labelled rows, which are NaN where no leg was current, and from legs."""
    found = [*curves.items()]
    for label, rows in annotations(legs, "paths"):
        found.append((label if "plan" in label else f"{label} (planned)", rows))
    known = [(label, rows[within_sight(rows)]) for label, rows in found if rows.shape[1] == 3]
    return [Track(label, thinned(rows), PLANNED) for label, rows in known if len(rows)]


def within_sight(rows: Array) -> NDArray[np.bool_]:
    """Which rows can be drawn: not those with NaN, nor those of a run that has diverged."""
    return np.asarray((np.abs(rows) < _FARTHEST).all(axis=1))


def annotations(legs: Iterable[Leg], key: str) -> Iterator[tuple[str, Array]]:
    """Labelled rows of x, y, z from the legs' ``details[key]``. A later leg's replace earlier."""
    found: dict[str, object] = {}
    for leg in legs:
        if isinstance(leg.details, dict) and isinstance(leg.details.get(key), dict):
            found |= leg.details[key]
    for label, values in found.items():
        try:
            points = np.array(values, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            continue  # Anyone may publish a leg, and details have no schema.
        if (
            points.size
            and points.ndim == 2
            and points.shape[1] in (2, 3)
            and within_sight(points).all()
        ):
            yield str(label), np.pad(thinned(points), ((0, 0), (0, 3 - points.shape[1])))


def collision_marks(results: Results) -> list[tuple[str, Collision]]:
    """The first collision and its label. What follows is of a motion that could not have been."""
    label = "{0.first} hits {0.second} at {0.time:.2f} s, deepest at {0.deepest_time:.2f} s"
    return [(label.format(hit), hit) for hit in results.collisions[:1]]


def phase_at(legs: Sequence[Leg], time: float) -> str:
    """The current leg's name, or nothing if all legs have the same."""
    names = [leg.name for leg in legs if leg.start <= time + 1e-9]
    return names[-1].replace("_", " ") if names and len({leg.name for leg in legs}) > 1 else ""


def thinned(rows: NDArray[Any], count: int = _MAX_SAMPLES) -> NDArray[Any]:
    """At most ``count`` evenly spaced rows, with the first and the last."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]
