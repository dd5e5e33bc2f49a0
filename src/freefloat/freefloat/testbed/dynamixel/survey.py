"""What is on a bus and what is wrong with it. It only reads: nothing moves, and nothing changes."""

from dataclasses import dataclass, field

import numpy as np

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.testbed.arm.base import JAW_RATE
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel import timing
from freefloat.testbed.dynamixel.bus import Bus, BusError
from freefloat.testbed.dynamixel.profile import Mount, Profile, mounts

COLUMNS = (
    "ID",
    "Joint",
    "Model",
    "Firmware",
    "Baud",
    "Mode",
    "Torque",
    "Ticks",
    "Angle",
    "V",
    "°C",
)
_LIKELIEST = (57600, 1_000_000)


@dataclass
class Survey:
    """``found`` has each servo's baud, ID and table. No ``problems`` means all is well."""

    found: list[tuple[int, int, Profile]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    mounts: dict[int, Mount] = field(default_factory=dict)
    settings: DynamixelSettings = field(default_factory=DynamixelSettings)
    rates: dict[int, float] = field(default_factory=dict)

    def rows(self) -> list[tuple[object, ...]]:
        """One for each servo, under ``COLUMNS``."""
        rows: list[tuple[object, ...]] = []
        for baud, servo, profile in self.found:
            mount = self.mounts.get(servo)
            ticks = profile[t.PRESENT_POSITION]
            rows.append(
                (
                    servo,
                    mount.name if mount else "",
                    profile.model.name if profile.model else profile[t.MODEL],
                    profile[t.FIRMWARE],
                    baud,
                    t.MODE_NAMES.get(profile[t.OPERATING_MODE], "unknown"),
                    "on" if profile[t.TORQUE_ENABLE] else "off",
                    ticks,
                    f"{np.degrees(mount.angle(ticks)) + 0.0:.1f}°" if mount else "",
                    profile[t.VOLTAGE] / 10,
                    profile[t.TEMPERATURE],
                )
            )
        return rows


def survey_bus(port: str) -> Survey:
    """Every servo, at every baud."""
    survey = Survey()
    _scan(survey, port, _LIKELIEST, [])
    return survey


def survey_arm(port: str, settings: DynamixelSettings, envelope: Envelope, rate: float) -> Survey:
    """The same, against what a scenario expects. It stops once it has found all of that."""
    expected = mounts(settings, envelope.names, envelope.lower, envelope.upper)
    survey = Survey(mounts={mount.id: mount for mount in expected}, settings=settings)
    survey.rates = {
        m.id: rate for m, rate in zip(expected, [*envelope.rate, JAW_RATE], strict=False)
    }
    _scan(survey, port, (settings.baud, *_LIKELIEST), settings.ids)
    if not survey.found:
        return survey
    profiles = {servo: profile for baud, servo, profile in survey.found if baud == settings.baud}
    for mount in (mount for mount in expected if mount.id not in profiles):
        bauds = [baud for baud, servo, _ in survey.found if servo == mount.id]
        survey.problems.append(
            f"{mount} is at {bauds[0]} baud, not {settings.baud}. Change its Baud Rate, or "
            "testbed.dynamixel.baud"
            if bauds
            else f"{mount} does not answer. Check its cable and its ID"
        )
    delay = max(profile[t.RETURN_DELAY] for *_, profile in survey.found) * t.RETURN_DELAY_UNIT
    problems = [timing.rate_problem(settings, rate, delay, timing.adapter_latency(port))]
    joints = expected[: len(envelope.names)]
    if joints and all(mount.id in profiles for mount in joints):
        angles = np.array([mount.angle(profiles[mount.id][t.PRESENT_POSITION]) for mount in joints])
        if posture := envelope.check_posture(angles):
            problems.append(f"{posture}. Move the arm by hand, or correct its zero")
    survey.problems += filter(None, problems)
    return survey


def _scan(survey: Survey, port: str, first: tuple[int, ...], wanted: list[int]) -> None:
    try:
        for baud in dict.fromkeys((*first, *servo_models.BAUDS)):
            _scan_at(survey, port, baud)
            if wanted and set(wanted) <= {servo for _, servo, _ in survey.found}:
                break
    except BusError as error:
        survey.problems.append(str(error))
    if not (survey.found or survey.problems):
        survey.problems.append(
            f"no servo answers on {port} at any baud. Check the servos' power, which the adapter "
            "does not supply, and the cable"
        )


def _scan_at(survey: Survey, port: str, baud: int) -> None:
    with Bus(port, baud, patience=0.2) as bus:
        ids = bus.scan()
        for servo in ids:
            profile = Profile(bus, servo, survey.settings)
            mount = survey.mounts.get(servo)
            survey.found.append((baud, servo, profile))
            problems = profile.faults()
            if mount or not survey.mounts:
                problems += profile.misfits(mount, ids)
                problems += profile.cautions(mount, survey.rates.get(servo, np.inf))
            elif (shadow := profile[t.SECONDARY_ID]) in survey.mounts:
                problems.append(f"has a Secondary ID of {shadow}, so it would move with the arm")
            if profile[t.WATCHDOG] < 0 and profile[t.TORQUE_ENABLE]:
                problems.append(
                    "was left armed, and its watchdog stopped it. Run `freefloat hardware off`"
                )
            survey.problems += [f"{mount or f'servo {servo}'} {problem}" for problem in problems]
        if bus.garbled:
            survey.problems.append(
                f"replies at {baud} baud are garbled. Two servos may share an ID: connect them one "
                "at a time. Otherwise check the wiring"
            )
