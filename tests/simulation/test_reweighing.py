"""A plant that takes other masses in place is the one that would have been built with them."""

import numpy as np
import pytest

from freefloat.scenario.setup import Setup


@pytest.mark.parametrize(
    ("name", "is_taken"),
    [
        ("policy_reach", True),
        ("capture_camera", True),
        ("servicing_mission", False),
    ],
)
def test_reweighing_changes_what_building_again_would_or_else_nothing(name, is_taken):
    plant = Setup.load(name).plant
    robot = plant.system.robot
    links = robot.description.links
    heavier = robot.with_masses({name: 2 * link.mass for name, link in links.items() if link.mass})
    system = plant.system.with_bodies(plant.system.bodies | {"robot": heavier})
    expected = plant.varied(system if is_taken else None)
    assert plant.reweigh(system) == is_taken
    assert plant.system is expected.system
    assert plant.substeps == expected.substeps
    np.testing.assert_array_equal(plant.parameters, expected.parameters)
