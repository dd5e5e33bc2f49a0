"""Shaded polygons for solids, in an order in which nearer ones cover farther ones."""

from collections.abc import Iterator, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.viewer.camera import Camera
from freefloat.viewer.drawing import Mark, circle
from freefloat.viewer.solids import Polyhedron

_TO_LIGHT = np.array([-0.38, -0.66, -0.65])  # In the camera's axes: above its left shoulder.
_OUTLINE = np.array([0.15, 0.19, 0.25, 1.0])
_RAYS = np.stack(np.meshgrid(*2 * [np.linspace(0.03, 0.97, 14)]), axis=-1).reshape(-1, 2)
_MAX_COMPARED = 120


def paint(solids: Sequence[Polyhedron], camera: Camera, fade: float = 0.0) -> list[Mark]:
    """Solids in world coordinates. ``fade`` mixes white into them, from 0 to 1."""
    seen = [
        solid._replace(
            vertices=camera.project(solid.vertices),
            normals=solid.normals @ camera.axes.T,
            bounds=solid.bounds @ camera.axes.T,
        )
        for solid in solids
    ]
    return [mark for index in far_to_near(seen) for mark in _marks(seen[index], fade)]


def far_to_near(solids: Sequence[Polyhedron]) -> list[int]:
    """Depth of centres misleads, as with a long link over a large base. So where two solids overlap
    in the picture, rays decide which is in front. Solids that cut each other take the majority."""
    order = sorted(range(len(solids)), key=lambda i: -round(solids[i].vertices[:, 2].mean(), 6))
    if not 1 < len(solids) <= _MAX_COMPARED:
        return order
    lows = np.array([solid.vertices[:, :2].min(axis=0) for solid in solids])
    highs = np.array([solid.vertices[:, :2].max(axis=0) for solid in solids])
    offsets = [(solid.vertices @ solid.bounds.T).max(axis=0) for solid in solids]
    low = np.maximum(lows[:, None], lows)
    high = np.minimum(highs[:, None], highs)
    covers = np.zeros((len(solids), len(solids)))  # The area in which the row hides the column.
    for a, b in np.argwhere(np.triu((low < high).all(axis=-1), 1)):
        size = high[a, b] - low[a, b]
        first, second = (
            _depth(solids[i].bounds, offsets[i], low[a, b] + _RAYS * size) for i in (a, b)
        )
        lead = np.nansum(np.sign(second - first - 1e-6)) * size.prod()
        covers[a, b], covers[b, a] = max(lead, 0), max(-lead, 0)
    painted = []
    while order:
        painted.append(order.pop(int(covers[np.ix_(order, order)].sum(axis=1).argmin())))
    return painted


def _depth(normals: Array, offsets: Array, pixels: Array) -> Array:
    """Where the ray through each pixel enters a convex solid, or NaN."""
    slopes = np.where(np.abs(normals[:, 2]) < 1e-9, 1e-9, normals[:, 2])
    crossings = (offsets - pixels @ normals[:, :2].T) / slopes
    enters = crossings[:, slopes < 0].max(axis=1)
    leaves = crossings[:, slopes > 0].min(axis=1)
    return np.where(enters <= leaves, enters, np.nan)


def _marks(solid: Polyhedron, fade: float) -> Iterator[Mark]:
    points = solid.vertices[:, :2]
    is_opaque = bool((solid.colors[:, 3] == 1).all())
    if solid.kind == "sphere":
        center = solid.vertices.mean(axis=0)
        radius = float(np.linalg.norm(solid.vertices[0] - center))
        outline = circle(center, radius)
        steps = np.linspace(0, 1, int(min(radius / 2 + 2, 24)), False)
        colors = np.tile(solid.colors[0], (len(steps), 1))
        if not is_opaque:  # Each disc lies on the last, so they add only a little white.
            colors[1:] = 1, 1, 1, 0.6 / len(steps)
        for step, color in zip(steps, _shaded(colors, 0.2 + 0.8 * steps**0.6, fade), strict=True):
            yield Mark(circle(center + 0.6 * step * radius * _TO_LIGHT, (1 - step) * radius), color)
    else:
        normals = solid.normals
        shown = np.flatnonzero(solid.normals[:, 2] < -1e-6)
        if solid.kind == "mesh":  # It may be concave.
            shown = shown[np.argsort(-solid.vertices[solid.faces[shown], 2].mean(axis=1))]
        fills = _shaded(solid.colors[shown], normals[shown] @ _TO_LIGHT, fade)
        for face, fill in zip(shown, fills, strict=True):
            # A stroke of the same colour closes the hairlines between faces.
            yield Mark(points[solid.faces[face]], fill, fill if is_opaque else "none", 0.6)
        if solid.kind == "mesh":
            return
        outline = _hull(points)
    edge = _shaded(_OUTLINE[None], np.ones(1), fade if is_opaque else max(fade, 0.4))[0]
    yield Mark(outline, "none", edge, 0.8)


def _shaded(colors: Array, light: Array, fade: float) -> list[str]:
    rgb = np.minimum(colors[:, :3] * (0.68 + 0.42 * np.maximum(light, -0.2))[:, None], 1)
    rows = (np.c_[rgb + (1 - rgb) * fade, colors[:, 3]] * 255).round().astype(np.uint8)
    return [f"#{row.tobytes().hex()}" for row in rows]


def _hull(points: Array) -> Array:
    """The convex outline, by Andrew's monotone chain."""
    ordered = sorted(points.round(3).tolist())
    outline = []
    for half in (ordered, ordered[::-1]):
        chain: list[list[float]] = []
        for x, y in half:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                chain.pop()
            chain.append([x, y])
        outline += chain[:-1]
    return np.array(outline)
