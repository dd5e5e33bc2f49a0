"""A run's time-lapse, and the frames of its animation."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.scenario.results import Results
from freefloat.viewer import keys
from freefloat.viewer.camera import FROM_ABOVE, Camera, clearest_view
from freefloat.viewer.drawing import INK, LETTER, Drawing, Label, Mark, circle, clipped
from freefloat.viewer.moments import Moment, moments
from freefloat.viewer.motion import Firing
from freefloat.viewer.painter import paint
from freefloat.viewer.parts import Scene
from freefloat.viewer.paths import (
    COLLISION,
    actual_tracks,
    annotations,
    collision_marks,
    phase_at,
    planned_tracks,
    thinned,
    within_sight,
)
from freefloat.viewer.solids import Polyhedra, Polyhedron

_EXPOSURES = 6
_SMALL = 8.0  # A robot that a picture's extent holds this many times is shown close up below it,
_CLOSE_UP = 1.8  # in a view that is this many times its size.
# In pixels.
_LETTER = 13 * LETTER  # Of a caption.
_LINE = 17.0
_MARGIN = 24.0
_BELOW_LEGEND = 20.0
_FOOTER = 44.0


class Pictures:
    """Draws one run. ``solid`` must be given if the scene holds meshes.

    ``axes`` is the camera's direction, and ``tracks`` the paths; both may be changed.
    With ``span`` it shows only what happened between two times, and no plans.
    """

    def __init__(
        self,
        results: Results,
        scene: Scene | None = None,
        solid: Callable[[Shape], Polyhedron] | None = None,
        span: tuple[float, float] | None = None,
    ) -> None:
        self.scene = scene or Scene(results.setup)
        self._legs = results.legs
        times, states = results.motion()
        shown = within_sight(states) | (times == times[0])
        if span is not None:
            nearest = np.abs(times - span[0]) + np.where(shown, 0, np.inf)
            shown &= ((span[0] <= times) & (times <= span[1])) | (nearest == nearest.min())
        times = thinned(times[shown])
        changes = [x for x in results.grip_changes if times[0] < x.time < times[-1]]
        self._grips = [Moment(x.time, f"{x.grip} {x.verb}") for x in changes]
        self.times, rows = np.unique([*times, *(x.time for x in changes)], return_index=True)
        states = np.vstack([thinned(states[shown]), *(x.state for x in changes)])[rows]
        self._poses = self.scene.poses(states)
        self._solids = Polyhedra(self.scene, solid)
        self._firing = Firing(results)
        self._points = {} if span else dict(annotations(results.legs, "points"))
        first, last = span or (-np.inf, np.inf)
        self._collisions = [x for x in collision_marks(results) if first <= x[1].time <= last]
        self.tracks = actual_tracks(results.setup, self.scene, self.times, self._poses)
        self.tracks += [] if span else planned_tracks(results)
        origins = self.scene.landmarks(self._poses)
        self.axes = FROM_ABOVE if self.scene.is_planar else clearest_view(origins)

    def timelapse(self, width: float = 1100.0, strip: bool = True) -> Drawing:
        """Poses laid over each other, the earlier the paler, and with ``strip`` each one below."""
        events = self._exposures()
        rows = list(events)
        extent = self._extent(rows)
        drawing, camera = self._sheet(extent, width)
        if self.axes is FROM_ABOVE:
            drawing.marks += paint(self._solids.obstacles, camera)
        for row, fade in zip(rows[:-1], np.linspace(0.8, 0.5, len(rows) - 1), strict=True):
            drawing.marks += paint(self._solids.at(self._poses[row]), camera, fade)
        obstacles = [] if self.axes is FROM_ABOVE else self._solids.obstacles
        drawing.marks += paint([*obstacles, *self._solids.at(self._poses[rows[-1]])], camera)
        self._annotate(drawing, camera, np.inf)
        for track in (track for track in self.tracks if track.times is self.times):
            for point in camera.project(track.points[rows]):
                drawing.marks.append(Mark(circle(point, 3.2), "#ffffff", track.color, 1.5))
        if strip and len(rows) > 1:
            self._add_strip(drawing, events, extent)
        return drawing

    def frames(self, times: Array, states: Array, width: float = 800.0) -> Iterable[Drawing]:
        """One picture for each state, with the paths so far, from a camera that stands still."""
        extent = self._extent(thinned(np.arange(len(self.times)), 60).tolist())
        for time, poses in zip(times, self.scene.poses(states), strict=True):
            drawing, camera = self._sheet(extent, width)
            drawing.marks += self._bodies(poses, time, camera)
            self._annotate(drawing, camera, time)
            drawing.labels.append(
                Label(self._caption(time), width / 2, drawing.height - 14, "middle")
            )
            yield drawing

    def _exposures(self) -> dict[int, str]:
        """Rows, each with its event if it has one. In a run with few phases they are evenly spaced
        over the time in which anything but a wheel moves."""
        joints = self.scene.bodies[ROBOT].description.joints
        rotors = {(ROBOT, joint.child) for joint in joints if joint.role == "wheel"}
        flat = self._poses[:, [link not in rotors for link in self.scene.links]].reshape(
            len(self.times), -1
        )
        change = np.r_[0, np.abs(np.diff(flat, axis=0)).max(axis=1).cumsum()]
        if change[-1] < 1e-9:
            return {len(change) - 1: ""}
        if chosen := moments(self._legs, self._grips, self.times[0], self.times[-1], _EXPOSURES):
            return {int(self.times.searchsorted(time)): event for time, event in chosen}
        first, last = change.searchsorted(np.array([0.002, 0.99]) * change[-1])
        rows = np.linspace(first, last, _EXPOSURES).round().astype(int)
        return dict.fromkeys(sorted({0, *rows[1:-1].tolist(), len(change) - 1}), "")

    def _bodies(self, poses: Array, time: float, camera: Camera) -> list[Mark]:
        solids = self._solids.at(poses, self._firing.at(time))
        if self.axes is FROM_ABOVE:  # A tall obstacle would hide what reaches under it.
            return paint(self._solids.obstacles, camera) + paint(solids, camera)
        return paint([*self._solids.obstacles, *solids], camera)

    def _extent(self, rows: Sequence[int]) -> Array:
        """World points that a picture must hold."""
        lines = [*(track.points for track in self.tracks), *self._points.values()]
        return np.vstack([self._solids.extent(self._poses[list(rows)]), *lines])

    def _sheet(self, extent: Array, width: float) -> tuple[Drawing, Camera]:
        inner = width - 2 * _MARGIN
        height = round(np.clip(inner * self._aspect(extent), 180, max(0.44 * width, 380)) / 2) * 2
        header = keys.legend(width, self.tracks).height + _BELOW_LEGEND
        drawing = Drawing(width, header + height + _FOOTER)
        camera = Camera.fitted(self.axes, extent, (_MARGIN, header, inner, height))
        if self.axes is FROM_ABOVE:
            keys.add_grid(drawing, camera, header - 8, header + height + 8)
        return drawing, camera

    def _aspect(self, extent: Array) -> float:
        across, down = np.maximum(np.ptp(extent @ self.axes[:2].T, axis=0), 1e-3)
        return float(down / across)

    def _annotate(self, drawing: Drawing, camera: Camera, until: float) -> None:
        for track in self.tracks:
            line = camera.project(track.until(until).points)[:, :2]
            is_planned = track.times is None
            if len(line) > 1:
                drawing.marks.append(
                    Mark(line, "", track.color, 1.5 if is_planned else 2.6, is_planned)
                )
        for label, points in self._points.items():
            for x, y, _ in camera.project(points):
                diamond = np.array([(x - 5, y), (x, y - 5), (x + 5, y), (x, y + 5)])
                drawing.marks.append(Mark(diamond, INK, "#ffffff"))
            drawing.labels.append(Label(label, x + 9, y - 7, size=13, has_halo=True))
        for label, hit in self._collisions:
            if hit.time <= until:
                (point,) = camera.project(np.array([hit.point]))
                drawing.marks.append(Mark(circle(point, 9), "", COLLISION, 3))
                side = "end" if point[0] > drawing.width / 2 else "start"
                x = point[0] + (-14 if side == "end" else 14)
                y = point[1] - 12
                drawing.labels.append(Label(label, x, y, side, size=13, has_halo=True))
        legend = keys.legend(drawing.width, self.tracks)
        drawing.marks += legend.marks
        drawing.labels += legend.labels
        keys.add_scale(drawing, camera)
        keys.add_axes(drawing, camera)

    def _add_strip(self, drawing: Drawing, events: Mapping[int, str], extent: Array) -> None:
        top = drawing.height
        cell = drawing.width / len(events)
        captions = [
            [
                self._time(self.times[row]),
                *textwrap.wrap(
                    event or phase_at(self._legs, self.times[row]), max(int(cell / _LETTER), 1)
                ),
            ]
            for row, event in events.items()
        ]
        views = [self._close_up(row, extent) for row in events]
        height = float(np.clip((cell - 20) * max(map(self._aspect, views)), 40, 150))
        drawing.height += round(height + _LINE * max(map(len, captions))) + 27
        drawing.marks.append(Mark(np.array([(0, top), (drawing.width, top)]), stroke="#e1e4ea"))
        for column, (row, view, lines) in enumerate(zip(events, views, captions, strict=True)):
            left = column * cell
            if column:
                divider = np.array([(left, top + 10), (left, drawing.height - 6)])
                drawing.marks.append(Mark(divider, stroke="#e1e4ea"))
            camera = Camera.fitted(self.axes, view, (left + 10, top + 12, cell - 20, height))
            bodies = self._bodies(self._poses[row], self.times[row], camera)
            drawing.marks += clipped(bodies, (left + 4, top + 6, cell - 8, height + 12))
            for number, line in enumerate(lines, 1):
                baseline = top + height + 17 + _LINE * number
                drawing.labels.append(Label(line, left + cell / 2, baseline, "middle", size=13))

    def _close_up(self, row: int, extent: Array) -> Array:
        """Points for a cell to hold: the whole ``extent``, unless the robot would be lost in it."""
        own, others = self._solids.corners(self._poses[row])
        size = np.ptp(own, axis=0).max() if len(own) else np.inf
        if _SMALL * size > np.ptp(extent @ self.axes[:2].T, axis=0).max():
            return extent
        middle = (own.min(axis=0) + own.max(axis=0)) / 2
        if len(others) and np.linalg.norm(others - middle, axis=1).min() > 2 * size:
            return np.vstack([own, others])
        return np.asarray(middle + _CLOSE_UP * size / 2 * np.vstack([self.axes, -self.axes]))

    def _time(self, time: float) -> str:
        span = self.times[-1] - self.times[0]
        return f"{time:.{int(span < 100) + int(span < 10)}f} s"

    def _caption(self, time: float) -> str:
        """The time, and the phase if there are several."""
        return " · ".join(filter(None, (self._time(time), phase_at(self._legs, time))))
