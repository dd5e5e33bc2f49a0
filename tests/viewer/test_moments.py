"""Which moments a time-lapse shows, and that each stays in its cell."""

import numpy as np
import pytest

from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.viewer.drawing import Mark, clipped
from freefloat.viewer.moments import Moment, moments


def legs(*phases):
    still = Trajectory.constant((), [])
    return [Leg(name, still, grips=grips, start=start) for name, start, grips in phases]


def test_a_short_grip_outranks_the_long_phases():
    held = ("grasp",)
    run = legs(
        ("observe", 0, ()),
        ("fly in", 10, ()),
        ("fly in", 50, ()),
        ("servo", 110, ()),
        ("stop", 112, held),
        ("detumble", 114, held),
        ("settle", 200, held),
    )
    grips = [Moment(111.8, "grasp closes")]
    expected = [Moment(0), Moment(60), *grips, Moment(157), Moment(900)]
    assert moments(run, grips, 0, 900, 5) == expected
    assert moments(run, grips, 120, 250, 3) is None
    assert len(moments(run, grips, 0, 900, 9)) == 9


def test_a_polygon_is_cut_to_a_box():
    diamond = Mark(np.array([(0.0, -2), (2, 0), (0, 2), (-2, 0)]), "#000000")
    (cut,) = clipped([diamond, diamond._replace(points=diamond.points + 9)], (0, 0, 1.5, 1.5))
    x, y = cut.points.T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area == pytest.approx(1.5**2 - 0.5)
