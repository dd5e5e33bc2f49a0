"""Every model of servo, mixed on one bus, on a simulated clock."""

import numpy as np
import pytest

from freefloat.errors import FreefloatError, InputError
from freefloat.scenario.testbed.servo_models import MODELS
from freefloat.testbed.arm.motion import TrajectoryFollower, approach
from freefloat.testbed.dynamixel import table as t
from support.testbed import JOINTS, START, SimulatedBench, default_perseus

NAMES = [model.name for model in MODELS.values()]
PLACES = (*(f"joints.{joint}" for joint in JOINTS), "gripper")
OWN = {
    "number": 1011,
    "voltage": 12,
    "stall_torque": 2.0,
    "stall_current": 1.0,
    "no_load_speed": "300 deg/s",
    "current_unit": 0.002,
}


def bench_of(models, /, **keys):
    placed = {f"{place}.model": model for place, model in zip(PLACES, models, strict=True)}
    return SimulatedBench(default_perseus(max_current=None, **placed, **keys))


@pytest.mark.parametrize("mode", ["position", "velocity"])
@pytest.mark.parametrize("first", range(9))
def test_each_model_follows_a_path_among_others_and_grips(first, mode):
    """The smallest go last, where the link is light."""
    joints = sorted(NAMES[first::9], key=lambda name: -_torque(name))
    models = [*[joints[0]] * (3 - len(joints)), *joints, NAMES[3 * first]]
    bench = bench_of(models, mode=mode)
    driver = bench.connect()
    assert [model.name for model in driver.servos.models] == models
    path, errors = approach(JOINTS, START, START + np.array([-0.3, 0.4, 0.2]), 0.6), []
    follower, opening = TrajectoryFollower(path, bench.now()), driver.grip(0.8)
    driver.follow(follower)
    bench.until(
        lambda: bench.now() > follower.epoch + path.end + 0.5,
        lambda: errors.append(bench.joints - path(bench.now() - follower.epoch)[0]),
    )
    is_swaying = mode == "velocity" and "XL330-M077" in joints  # Its loop is weak for this link.
    allowed = 0.1 if is_swaying else {"position": 0.02, "velocity": 0.04}[mode]
    assert np.abs(errors).max() < allowed
    assert driver.reading.position[3] == pytest.approx(opening, abs=0.05)


def _torque(name):
    return next(model.stall_torque for model in MODELS.values() if model.name == name)


@pytest.mark.parametrize(
    ("model", "units"),
    [("XL330-M288", 54), ("XM430-W350", 21), ("XH540-V270", 10), ("MX-64", 20), ("mine", 25)],
)
def test_a_tenth_of_a_newton_metre_in_each_models_units(model, units):
    keys = {"models": {"mine": OWN}, "emulator": {"friction": 0.2}}
    bench = bench_of([model] * 4, mode="current", **keys)
    driver = bench.connect()
    bench.until(
        lambda: driver.reading.effort[0] > 0.09,
        lambda: driver.command("effort", np.array([0.1, 0.0, 0.0])),
    )
    assert bench.values(t.GOAL_CURRENT)[0] == units


def test_a_330_measures_its_supply_so_at_part_load_its_torque_is_two_to_three_times_as_much():
    model = MODELS[1200]
    assert model.torque(model.stall_current) == pytest.approx(model.stall_torque)
    for share, times in ((1 / 4, 2), (1 / 9, 3)):
        current = share * model.stall_current
        assert model.torque(-current) == pytest.approx(-times * current * model.torque_constant)
    # The supply's power is the winding's loss and the work that is done.
    torque, rate = 0.2, 4.0
    winding = torque / model.torque_constant
    power = winding**2 * model.voltage / model.stall_current
    power += winding * model.voltage * rate / model.no_load_speed
    assert model.current(torque, rate) == pytest.approx(power / model.voltage)
    assert model.torque(power / model.voltage, rate) == pytest.approx(torque)


def test_a_servo_with_no_current_sensor_reports_load_and_has_no_current_mode():
    models = ["XH430-W210", "XL430-W250", "XH430-W210", "MX-28"]
    with pytest.raises(FreefloatError, match=r"joint2\) is an XL430-W250, which has no current"):
        bench_of(models, mode="current").connect()
    bench = bench_of(models)
    servo, driver = bench.chain.servo(2), bench.connect()
    servo.sensed = servo.sensed._replace(current=0.65)  # Half of its stall current.
    assert t.PRESENT_CURRENT.decode(servo.read(0, t.SIZE)[1]) == 500
    assert driver.servos.read(0.1).effort[1] == pytest.approx(0.7)
    assert bench.values(t.OPERATING_MODE)[3] == t.EXTENDED_MODE
    assert bench.values(t.GOAL_PWM)[3] == round(885 * 0.2 / 1.4)


def test_a_model_other_than_the_one_named_is_refused():
    bench = SimulatedBench()
    with pytest.raises(FreefloatError, match="is an XH430-W210, but the scenario names an MX-64"):
        default_perseus(**{"joints.joint1.model": "MX-64"}).driver(bench)
    with pytest.raises(InputError, match="two models have the number 1011"):
        default_perseus(models={"one": OWN, "other": OWN})
