"""The gyro, the star tracker and mounted cameras: what each gives, and what is refused."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import freefloat
from freefloat.scenario.setup import Setup
from freefloat.simulation.sensors.gyro import GyroSection, GyroSensor
from freefloat.simulation.sensors.suite import SensorSuite

EYE = {
    "body": "target",
    "sees": "fixture",
    "mount": {"position": [0, 0.5, 0], "axis": [0, 1, 0]},
    "field_of_view": "40 deg",
    "range": [1, 5],
    "rate": 100,
}
FACING = {
    "initial.joints": {"shoulder_x": "85 deg"},
    "bodies.target.initial": {"position": [0, 4, 0]},
    "sensors": {"cameras": {"eye": EYE}},
    "obstacles": {"wall": {"shape": "box", "size": [1, 0.1, 1], "position": [9, 2, 0]}},
}
PLACE = "bodies.target.initial.position"


def readings(changes, steps=1, name="eye"):
    """The values that arrive, with everything standing still."""
    setup = Setup.load("capture_camera", FACING | changes)
    stage = setup.stage
    parts = stage.sensing.simulated(setup.plant.system, stage.obstacles, setup.start)
    suite = SensorSuite(setup.structure, parts, 0, stage.period_ns)
    truth = np.r_[setup.start, np.zeros(setup.structure.readings.size)]
    rows = np.array([suite.samples.split(suite.measure(truth)[1])[name] for _ in range(steps)])
    return rows[rows[:, 0] == 1, 2:]


def test_the_gyros_allan_deviation_is_that_of_its_figures():
    density, walk, period = 4.4e-5, 1e-5, 0.1
    draw = GyroSensor(GyroSection(noise_density=density, bias=5e-5, bias_walk=walk)).draws(
        None, 0, period
    )
    rows = np.vstack([draw(50_000) for _ in range(4)])
    angles = np.cumsum(rows[:, :3] + rows[:, 3:], axis=0) * period
    for steps in (1, 10, 100, 1000):
        time = steps * period
        second = angles[2 * steps :] - 2 * angles[steps:-steps] + angles[: -2 * steps]
        allan = np.sqrt((second**2).mean() / 2) / time
        assert allan == pytest.approx(np.sqrt(density**2 / time + walk**2 * time / 3), rel=0.06)


def test_a_camera_gives_the_true_link_in_its_own_frame():
    moved = [{"links": ["fixture"], "position": [0.03, 0, 0]}]
    changes = {"sensors.cameras.eye.mount.rpy": [0, 0, "90 deg"]}
    (value,) = readings(changes | {"bodies.target.plant.misplaced": moved})
    assert value[:3] == pytest.approx([3, -0.03, 0])
    assert Rotation.from_quat(value[3:7]).as_rotvec() == pytest.approx([0, 0, -np.pi / 2])


@pytest.mark.parametrize(
    ("changes", "is_seen"),
    [
        ({PLACE: [1.0, 4, 0]}, True),
        ({PLACE: [1.2, 4, 0]}, False),  # 21.8° off its axis.
        ({PLACE: [0, 5.9, 0]}, True),
        ({PLACE: [0, 6.1, 0]}, False),
        ({PLACE: [0, 1.9, 0]}, False),
        ({"bodies.target.initial.rpy": [0, 0, "90 deg"]}, False),  # Behind the bus's corner.
        ({"bodies.target.initial.rpy": [0, 0, "80 deg"]}, True),
        ({"initial.joints": {"shoulder_x": "-30 deg", "shoulder_z": "5 deg"}}, False),
        ({"obstacles.wall.position": [0, 2, 0]}, False),
    ],
)
def test_it_sees_only_within_its_cone_and_range_and_past_no_shape(changes, is_seen):
    assert len(readings(changes)) == is_seen


def test_its_noise_grows_with_range_and_its_bias_wanders():
    own = "sensors.cameras.eye"
    white = readings({f"{own}.position": 0.002, f"{own}.position_per_m": 0.001}, 2000)
    assert white[:, :3].std(axis=0) == pytest.approx([0.005] * 3, rel=0.05)
    slow = readings({f"{own}.position_bias": 0.02, f"{own}.correlation_time": 0.05}, 4000)
    errors = slow[:, :3] - [0, 3, 0]
    assert errors.std() == pytest.approx(0.02, rel=0.07)
    assert (errors[5:] * errors[:-5]).mean() / errors.var() == pytest.approx(1 / np.e, abs=0.06)


def test_the_star_tracker_has_its_rate_and_noise():
    tracker = {"rate": 50, "orientation": 1e-4, "latency": 0.1}
    values = readings({"sensors": {"star_tracker": tracker}}, 2010, "star_tracker")
    assert len(values) == 1000
    assert Rotation.from_quat(values[:, :4]).as_rotvec().std() == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cameras.eye.mount.link", "mast", "cameras.eye.mount.link: unknown link 'mast'"),
        ("cameras.eye.sees", "handle", "cameras.eye.sees: unknown link 'handle'"),
        ("cameras.eye.body", "moon", "cameras.eye.body: unknown body 'moon'"),
        ("cameras.eye.mount.axis", [0, 0, 0], "cameras.eye.mount: axis is a direction"),
        ("cameras.eye.field_of_view", 70, "cameras.eye.field_of_view"),
        ("cameras.eye.range", [2, 1], "cameras.eye: range has the least"),
        ("cameras.eye.rate", 200, "cameras.eye.rate: 200 Hz is more than control_rate"),
        ("cameras.eye.correlation_time", 0, "cameras.eye.correlation_time"),
        ("cameras.gyro", EYE, "cameras.gyro: other readings have this name"),
        ("cameras.left-eye", EYE, "cameras.left-eye"),
        ("gyro.bias", -1, "gyro.bias"),
        ("star_tracker.rate", 500, "star_tracker.rate: 500 Hz is more than control_rate"),
        ("joint_rate", "never", "joint_rate: .*none"),
    ],
)
def test_bad_settings_are_named(key, value, message):
    with pytest.raises(freefloat.InputError, match=f"sensors.{message}"):
        freefloat.Scenario.load("capture_camera", FACING | {f"sensors.{key}": value})


@pytest.mark.parametrize(
    ("links", "message"), [(["bus"], "unknown fixed link 'bus'"), ([], "misplaced.0.links")]
)
def test_only_fixed_links_can_be_misplaced(links, message):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(
            "capture_camera", {"bodies.target.plant.misplaced": [{"links": links}]}
        )
