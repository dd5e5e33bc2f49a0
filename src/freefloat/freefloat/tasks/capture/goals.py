"""What a ``capture``'s settings ask for."""

from dataclasses import astuple

from freefloat.model.constraints import GripEnvelope
from freefloat.referee.checks import Tolerance, unbounded
from freefloat.referee.goals import AtRate, AtRest, BodyLink, Gripped
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.capture.settings import CaptureSettings

_METRICS = ("grasp_position_error_m", "grasp_orientation_error_rad", "grasp_speed_mps")
_REST_RATE = 1e-3  # Of the target relative to the base, in rad/s.
# Half a count of a servo's velocity register, in rad/s. No servo can tell a body that drifts
# through the backlash more slowly from one at rest.
_UNSENSED_RATE = 0.012


def contact_tolerances(settings: CaptureSettings) -> list[Tolerance]:
    """On the distance, the angle and the speed between the hand and the fixture."""
    bounds = settings.tolerance.model_dump().items()
    return [
        Tolerance(metric, bound, f"task.tolerance.{key}", f"at contact the {key} was out by {{}}")
        for metric, (key, bound) in zip(_METRICS, bounds, strict=True)
    ]


def translate(settings: CaptureSettings, stage: Stage) -> StepGoals:
    structure = stage.model.structure
    grip = next(each for each in structure.constraints if each.name == settings.grip)
    contact = contact_tolerances(settings)
    target = BodyLink(stage.model.bodies[grip.b.body].description.root, grip.b.body)
    # A law that holds the target still passes the noise of its joints' rates on to it.
    rest = _REST_RATE + 5 * stage.sensing.noise.joint_rate
    finding = "the target still turns at {} relative to the base"
    turning = Tolerance("final_relative_rate_radps", rest, "", finding)
    goals = (
        Gripped(grip.name, tolerances=(*contact, unbounded("grasp_time_s"))),
        AtRate(
            target,
            other=BodyLink(stage.robot.description.root),
            tolerances=(turning,),
            on_servos=_UNSENSED_RATE,
        ),
        AtRest(grip.a.link if settings.is_guided(stage) else None),
    )
    # A scenario that accepts a wider mismatch than usual has a grip that can take it.
    widest = map(max, astuple(GripEnvelope()), (each.bound for each in contact))
    return StepGoals(goals, envelopes=dict.fromkeys(structure.grip_names, GripEnvelope(*widest)))
