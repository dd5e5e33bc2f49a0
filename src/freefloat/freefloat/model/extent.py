"""The sphere that holds a body, however it turns about a point."""

import numpy as np

from freefloat.arrays import Array
from freefloat.model.clearance import link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.shapes import ShapedBody, solids_of


def extent(body: ShapedBody, q: Array, centers: Array) -> Array:
    """How far a body's shapes, and the origins of its links, reach from a point, in m.

    Args:
        body: The robot, or another body.
        q: Rows of its position.
        centers: The point for each row, in the world, in m.
    """
    links = link_poses(body, q)
    found = [np.linalg.norm(poses[:, :3, 3] - centers, axis=1) for poses in links.values()]
    for solid in solids_of({ROBOT: body}):
        poses = solid.poses({ROBOT: links})
        local = np.einsum("ni,nij->nj", centers - poses[:, :3, 3], poses[:, :3, :3])
        if solid.mesh:
            vertices = solid.mesh.vertices
            found.append([np.linalg.norm(vertices - point, axis=1).max() for point in local])
        else:
            x, y, z = (np.abs(local) + solid.size[:3]).T
            found.append(np.hypot(np.hypot(x, y) + solid.size[3], z) + solid.size[4])
    return np.asarray(np.max(found, axis=0))
