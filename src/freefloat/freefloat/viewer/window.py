"""A scene in 3-D in a browser, served on loopback."""

import contextlib
import functools
import html
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import viser
import websockets.asyncio.server

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.description import Shape
from freefloat.scenario.setup import Setup
from freefloat.viewer.camera import clearest_view, looking_from
from freefloat.viewer.cones import cone_segments
from freefloat.viewer.keys import legend_entries, round_length
from freefloat.viewer.meshes import Meshes
from freefloat.viewer.parts import Scene
from freefloat.viewer.paths import COLLISION, Track
from freefloat.viewer.solids import Polyhedra

HOST = "127.0.0.1"
_OWN_PAGES = re.compile(r"http://(127\.0\.0\.1|localhost)(:\d+)?")
_CAMERA_COLOR = (150, 70, 170)
_FIELD_OF_VIEW = np.radians(28)


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Any page can ask viser for a tunnel to the internet, button or no button. Refuse."""


@contextlib.contextmanager
def _own_pages_only() -> Iterator[None]:
    """A browser lets any site open a socket to loopback. viser has no setting against that."""
    serve = websockets.asyncio.server.serve
    vars(websockets.asyncio.server)["serve"] = functools.partial(serve, origins=[_OWN_PAGES, None])
    try:
        yield
    finally:
        vars(websockets.asyncio.server)["serve"] = serve


class Window:
    """The bodies, obstacles and paths, with room in ``gui`` for controls.

    The camera starts out so that it sees ``states`` and ``tracks``. If ``port`` is taken the next
    free one is used, and 0 means any. One that ``commands`` a robot refuses other sites' pages.
    A panel that ``is_docked`` is wide, and stands beside the scene. Otherwise it floats over it.
    """

    def __init__(
        self,
        setup: Setup,
        states: Array,
        port: int,
        tracks: Iterable[Track] = (),
        commands: bool = False,
        is_docked: bool = False,
    ) -> None:
        self._meshes = Meshes()
        self.scene = Scene(setup, self._meshes.has)
        poses = self.scene.poses(states)
        extent = Polyhedra(self.scene, self._meshes.solid).extent(poses)
        extent = np.vstack([extent, *(track.points for track in tracks)])
        self._size = max(float(np.linalg.norm(np.ptp(extent, axis=0))), 1e-3)
        guard = _own_pages_only() if commands else contextlib.nullcontext()
        with guard, contextlib.redirect_stdout(io.StringIO()):  # It prints a banner.
            self._server = _LocalServer(HOST, port, label="freefloat", verbose=False)
        self.address = f"http://{HOST}:{self._server.get_port()}"
        self.gui = self._server.gui
        self._world = self._server.scene
        self.gui.configure_theme(
            show_logo=False,
            show_share_button=False,
            brand_color=(0, 114, 178),
            control_width="large" if is_docked else "medium",
        )
        if is_docked:
            self.gui.main_panel.dock_right()
        self.gui.add_html(_paragraph(f"<b>{html.escape(setup.name)}</b>"))
        self._status = self.gui.add_html("")
        self._legend = self.gui.add_html("", order=1e6)
        self._set_the_stage(extent, poses, is_docked)

        # Nodes are numbered, since a name from a file could hold the slash that nests them.
        shown = {part.link for part in (*self.scene.parts, *self.scene.plumes)}
        shown |= {link for link, _ in self.scene.cameras.values()}
        self._links = {
            link: self._world.add_frame(f"/links/{link}", show_axes=False) for link in sorted(shown)
        }
        self._add_cameras()
        for index, (link, shape) in enumerate(self.scene.parts):
            self._add_shape(f"/links/{link}/{index}", shape)
        self._plumes = []
        for link, shape in self.scene.plumes:
            self._plumes.append(self._world.add_frame(f"/links/{link}/plume", show_axes=False))
            self._add_shape(f"/links/{link}/plume/shape", shape)
        for index, shape in enumerate(self.scene.obstacles.values()):
            self._add_shape(f"/obstacles/{index}", shape)
        self._center = self._world.add_label("/center", "⊕", anchor="center-center")
        self._lines: dict[str, Any] = {}
        self._tracks: dict[str, Sequence[Track]] = {}
        self._markers: list[Any] = []
        self.show(poses[0])

    @property
    def is_watched(self) -> bool:
        return bool(self._server.get_clients())

    def call_soon(self, function: Callable[..., object], *arguments: object) -> None:
        """Call it in the thread that runs the controls' callbacks."""
        self._server.get_event_loop().call_soon_threadsafe(function, *arguments)

    def close(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()

    def show(self, poses: Array, firing: Iterable[bool] = ()) -> None:
        """Move each link to its pose, and show the plumes of the thrusters that are ``firing``."""
        with self._server.atomic():
            for plume, is_firing in itertools.zip_longest(self._plumes, firing):
                plume.visible = bool(is_firing)
            for link, frame in self._links.items():
                frame.position, frame.wxyz = poses[link, :3, 3], _wxyz(poses[link])
            self._center.position = self.scene.center_of_mass(poses)

    def say(self, text: str) -> None:
        self._status.content = _paragraph(html.escape(text))

    def draw(self, group: str, tracks: Sequence[Track]) -> None:
        """Replace a group of paths."""
        if group in self._lines and not tracks:
            self._lines.pop(group).remove()
        elif tracks:
            segments = [self._segments(track) for track in tracks]
            srgb = np.array([list(bytes.fromhex(track.color[1:])) for track in tracks])
            colors = 255 * (srgb / 255) ** 2.2  # The browser takes lines' colours as linear.
            each = np.repeat(colors.astype(np.uint8), [len(rows) for rows in segments], axis=0)
            self._lines[group] = self._world.add_line_segments(
                f"/paths/{group}",
                np.concatenate(segments),
                np.stack([each, each], axis=1),
                thickness=2.5 if tracks[0].times is None else 4.0,
                thickness_units="screen",
            )
        self._tracks[group] = tracks
        entries = legend_entries(track for each in self._tracks.values() for track in each)
        keys = [
            f'<span style="display: inline-block; width: 26px; vertical-align: middle; border-top: '
            f'3px {"dashed" if is_dashed else "solid"} {color}"></span> {html.escape(text)}'
            for text, color, is_dashed in entries
        ]
        self._legend.content = _paragraph("<br>".join([*keys, "⊕ centre of mass", self._scale]))

    def mark(self, points: Iterable[tuple[str, Array]]) -> None:
        """Replace the labelled points."""
        while self._markers:
            self._markers.pop().remove()
        for label, rows in points:
            for point in rows:
                name = f"/points/{len(self._markers)}"
                radius = self._size / 250
                self._markers.append(
                    self._world.add_icosphere(name, radius, (39, 48, 63), position=point)
                )
            self._markers.append(self._world.add_label(f"{name}_label", label, position=point))

    def add_gizmo(self, axes: Sequence[int], size: float) -> viser.TransformControlsHandle:
        """A handle to drag along and about the axes, which index x, y, z, rx, ry, rz."""
        x, y, z = (axis in axes for axis in range(3))
        return self._world.add_transform_controls(
            "/goal", size, active_axes=(x, y, z), disable_rotations=max(axes) < 3, depth_test=False
        )

    def mark_collision(self, label: str, point: Sequence[float]) -> None:
        """A red ball that stays, large enough to show through the shapes around it."""
        red = np.array(list(bytes.fromhex(COLLISION[1:])))
        at = np.array(point)
        self._world.add_icosphere("/collision", self._size / 40, red, opacity=0.6, position=at)
        self._world.add_label("/collision_label", label, position=at)

    def _set_the_stage(self, extent: Array, poses: Array, is_docked: bool) -> None:
        """The camera, the lights, and a grid below everything."""
        is_planar = self.scene.is_planar
        world = self._world
        axes = (
            looking_from(-np.pi / 2, 1.0)
            if is_planar
            else clearest_view(self.scene.landmarks(poses))
        )
        seen = extent @ axes.T
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        across, down, away = (seen - middle).T
        aspect = 1.15 if is_docked else 1.4  # Of what the panel leaves of a laptop's page.
        half = 1.25 * np.maximum(np.abs(across) / aspect, np.abs(down))
        distance = max((half / np.tan(_FIELD_OF_VIEW / 2) - away).max(), self._size)
        camera = self._server.initial_camera
        center = middle @ axes
        if not is_docked:
            center += 0.25 * half.max() * axes[0]  # The panel covers the right of the page.
        camera.look_at, camera.position = center, center - distance * axes[2]
        camera.fov, camera.near, camera.far = _FIELD_OF_VIEW, distance / 100, distance * 100

        world.configure_default_lights(enabled=False)
        world.configure_environment_map(None)
        world.add_light_hemisphere(
            "/sky", ground_color=(150, 150, 160), intensity=1.7, wxyz=(0.707, 0.707, 0, 0)
        )
        world.add_light_directional(
            "/sun", intensity=1.7, position=tuple(-np.array([0.65, 0.6, 0.5]) @ axes)
        )
        cell = round_length(self._size / 8)
        self._scale = f"The grid's squares are {cell:g} m"
        width = 2 * cell * np.ceil(0.7 * self._size / cell)
        below = np.r_[cell * np.round(center[:2] / cell), extent[:, 2].min() - self._size / 500]
        light = (226, 229, 235)
        world.add_grid(
            "/grid", width, width, cell_size=cell, section_size=cell, cell_color=light,
            section_color=light, fade_distance=distance * 100, position=below,
        )  # fmt: skip

    def _add_cameras(self) -> None:
        """Each is a labelled point, with its cone."""
        world = self._world
        for index, (label, (link, camera)) in enumerate(self.scene.cameras.items()):
            name = f"/links/{link}/camera_{index}"
            position = np.array(camera.mount.position)
            world.add_icosphere(name, self._size / 250, _CAMERA_COLOR, position=position)
            world.add_label(f"{name}_label", label, position=position)
            if len(segments := cone_segments(camera, self._size / 2)):
                color = (255 * (np.array(_CAMERA_COLOR) / 255) ** 2.2).astype(np.uint8)
                world.add_line_segments(
                    f"{name}_cone", segments, color, thickness=1.5, thickness_units="screen"
                )

    def _add_shape(self, name: str, shape: Shape) -> None:
        world = self._world
        size = shape.size
        placed: dict[str, Any] = {"position": shape.origin[:3, 3], "wxyz": _wxyz(shape.origin)}
        if shape.kind == "mesh":
            for index, (vertices, faces, color) in enumerate(self._meshes.surfaces(shape)):
                style = _material(color) | placed
                world.add_mesh_simple(
                    f"{name}_{index}", vertices, faces, flat_shading=True, **style
                )
        elif shape.kind == "box":
            world.add_box(name, dimensions=np.array(size), **_material(shape.color), **placed)
        elif shape.kind == "cylinder":
            world.add_cylinder(name, size[0], size[1], **_material(shape.color), **placed)
        else:
            world.add_icosphere(name, size[0], **_material(shape.color), **placed)

    def _segments(self, track: Track) -> Array:
        """Pairs of points. A planned track is cut into dashes."""
        points = track.points if len(track.points) else np.zeros((1, 3))
        if track.times is not None or len(points) == 1:
            return np.stack([points, np.vstack([points[1:], points[-1:]])], axis=1)
        along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        cuts = np.linspace(0, along[-1], 2 * int(min(along[-1] / self._size * 70, 2000)) + 2)
        return np.column_stack([np.interp(cuts, along, x) for x in points.T]).reshape(-1, 2, 3)


def _material(color: Any) -> dict[str, Any]:
    rgb = tuple(round(255 * part) for part in color[:3])
    return {"color": rgb, "opacity": color[3] if color[3] < 1 else None}


def _wxyz(pose: Array) -> Array:
    return np.roll(rotations.from_matrix(pose), 1)


def _paragraph(markup: str) -> str:
    style = "margin: 0 12px 8px; font-size: 13px; overflow-wrap: anywhere"
    return f'<div style="{style}">{markup}</div>'
