"""Lines of sight, against MuJoCo's rays."""

import numpy as np
import pytest

from freefloat.model.sight import blocks

SHAPES = {
    "box": ("0.3 0.2 0.5", (0.3, 0.2, 0.5, 0, 0)),
    "cylinder": ("0.3 0.4", (0, 0, 0.4, 0.3, 0)),
    "capsule": ("0.2 0.4", (0, 0, 0.4, 0, 0.2)),
    "sphere": ("0.4", (0, 0, 0, 0, 0.4)),
}
BOX = SHAPES["box"][1]


@pytest.mark.parametrize("kind", SHAPES)
def test_a_solid_blocks_what_a_ray_hits(kind):
    mujoco = pytest.importorskip("mujoco")
    text, size = SHAPES[kind]
    geom = f'<geom type="{kind}" size="{text}"/>'
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{geom}</worldbody></mujoco>")
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    ends = np.random.default_rng(0).normal(size=(400, 2, 3))
    ends *= np.random.default_rng(1).uniform(0.7, 1.5, (400, 2, 1)) / np.linalg.norm(
        ends, axis=2, keepdims=True
    )
    hit = np.zeros(1, np.int32)
    shares = np.array([mujoco.mj_ray(model, data, a, b - a, None, 1, -1, hit) for a, b in ends])
    found = np.array([float(blocks()(a, b, size)) for a, b in ends])
    assert found.sum() > 30
    assert (found != ((shares > 0) & (shares < 1))).sum() <= 2  # Those graze it.


@pytest.mark.parametrize(
    ("eye", "point", "is_blocked"),
    [
        ((0, 0, 0), (2, 0, 0), False),  # Its housing.
        ((2, 0, 0), (0.3, 0, 0), False),  # On the near face.
        ((2, 1, 0), (0.28, 0, 0), False),  # Sunk into it.
        ((-2, 0, 0), (0.28, 0, 0), True),
        ((2, 0, 0), (-2, 0, 0), True),  # Along an axis.
        ((2, 0.25, 0), (-2, 0.25, 0), False),
    ],
)
def test_the_ends_of_a_line(eye, point, is_blocked):
    assert bool(blocks()(eye, point, BOX)) == is_blocked
