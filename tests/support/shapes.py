"""Arms with shapes, and coal's account of their distances by way of Pinocchio."""

import numpy as np
import pinocchio as pin

from support.files import joint, link


def shaped(part, geometry, xyz="0 0 0", tag="collision"):
    shape = f'<{tag}><origin xyz="{xyz}"/><geometry>{geometry}</geometry></{tag}>'
    return part.replace("</link>", f"{shape}</link>")


def block(name, mass, edges, xyz="0 0 0", geometry=None, tag="collision"):
    squares = np.square(edges)
    part = link(name, mass, mass * (squares.sum() - squares) / 12, xyz)
    return shaped(part, geometry or '<box size="{} {} {}"/>'.format(*edges), xyz, tag)


def boom(tag="collision", bus=None, kind="revolute"):
    """A bus of 0.8 m and three beams about z, the first from 0.1 m off its side, to ``tip``."""
    parts, parent, xyz = (
        [block("bus", 60, (0.8, 0.8, 0.8), geometry=bus, tag=tag)],
        "bus",
        "0.5 0 0",
    )
    limit = '<limit lower="-4" upper="4" effort="20" velocity="2"/>'
    for name, length in (("upper", 0.6), ("fore", 0.5), ("hand", 0.3)):
        parts.append(block(name, 2, (length, 0.04, 0.04), f"{length / 2} 0 0", tag=tag))
        parts.append(joint(f"{name}_joint", parent, name, kind, xyz, extra=limit))
        parent, xyz = name, f"{length} 0 0"
    return [*parts, '<link name="tip"/>', joint("mount", parent, "tip", "fixed", xyz)]


def random_arm(seed):
    """Two to eight joints, with links of 0.05 to 500 kg, friction and damping."""
    random = np.random.default_rng(seed)
    count, edge = 2 + seed % 7, random.uniform(0.4, 2)
    masses = np.exp(random.uniform(np.log(0.05), np.log(500), count))
    lengths = random.uniform(0.2, 1, count)
    parts = [block("bus", masses.sum() * random.uniform(1, 20), (edge,) * 3)]
    parent, xyz, axis = "bus", f"0 0 {edge / 2 + 0.1}", 2
    for index, (mass, length) in enumerate(zip(masses, lengths, strict=True)):
        effort = masses[index:] @ np.cumsum(lengths[index:]) ** 2 * random.uniform(0.5, 5)
        friction, damping = effort * random.uniform(0, [0.05, 0.1])
        extra = f'<limit lower="-2.8" upper="2.8" effort="{effort}" velocity="1"/>'
        extra += f'<dynamics friction="{friction}" damping="{damping}"/>'
        name, direction = f"link{index}", " ".join(map(str, np.eye(3)[axis]))
        parts.append(block(name, mass, (length, 0.05, 0.05), f"{length / 2} 0 0"))
        parts.append(joint(f"joint{index}", parent, name, "revolute", xyz, direction, extra))
        parent, xyz, axis = name, f"{length} 0 0", (axis + random.integers(1, 3)) % 3
    return [*parts, '<link name="tip"/>', joint("mount", parent, "tip", "fixed", xyz)]


def coal_clearance(urdf, q):
    """For rows of q, the least distance between links that no joint joins."""
    model = pin.buildModelFromUrdf(str(urdf), pin.JointModelFreeFlyer())
    shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.GeometryType.COLLISION)
    joints = [shape.parentJoint for shape in shapes.geometryObjects]
    for a, b in zip(*np.triu_indices(len(joints), 1), strict=True):
        inner, outer = sorted((joints[a], joints[b]))
        if inner not in (outer, model.parents[outer]):
            shapes.addCollisionPair(pin.CollisionPair(int(a), int(b)))
    data, placed, least = model.createData(), shapes.createData(), []
    for row in q:
        pin.computeDistances(model, data, shapes, placed, row)
        least.append(min((x.min_distance for x in placed.distanceResults), default=np.inf))
    return np.array(least)


def gripper(kind="prismatic", mimic=False):
    """A bus of 30 kg with two fingers ahead of it along x, which close on ``middle`` across y."""
    parts = [block("bus", 30, (0.4, 0.4, 0.4))]
    for name, side in (("left", 1), ("right", -1)):
        axis, upper = (f"0 {-side} 0", 0.04) if kind == "prismatic" else (f"0 0 {-side}", 0.5)
        effort, rate = (60, 0.2) if kind == "prismatic" else (4, 2)
        extra = f'<limit lower="0" upper="{upper}" effort="{effort}" velocity="{rate}"/>'
        extra += '<mimic joint="left"/>' * (mimic and name == "right")
        parts.append(block(f"{name}_pad", 0.05, (0.1, 0.01, 0.06), "0.05 0 0"))
        parts.append(joint(name, "bus", f"{name}_pad", kind, f"0.22 {0.045 * side} 0", axis, extra))
    return [*parts, '<link name="middle"/>', joint("mount", "bus", "middle", "fixed", "0.28 0 0")]
