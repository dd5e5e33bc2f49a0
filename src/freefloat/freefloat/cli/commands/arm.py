"""``freefloat arm``: questions about a scenario's planar arm. Nothing here moves anything."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.cli.options import Assignments, Overwrite, ScenarioArgument, load_setup
from freefloat.errors import InputError, PlanningError
from freefloat.outputs import write_file

if TYPE_CHECKING:
    from freefloat.arrays import Array
    from freefloat.planning.arm_check import ArmCheck
    from freefloat.scenario.setup import Setup
    from freefloat.tasks.hop.task import HopTask

command = typer.Typer(
    help="Joint angles, workspace, checks and trajectory files of a planar arm.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@command.command()
def angles(
    scenario: ScenarioArgument,
    at: Annotated[
        tuple[float, float], typer.Option(metavar="X Y", help="The hand's place in the base, in m.")
    ],
    degrees: Annotated[
        float | None, typer.Option(help="The hand's angle in the base. By default any.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Find the joint angles for a pose of the hand, the nearest to the start first."""
    from freefloat.cli.display import print_table
    from freefloat.tasks.hop.planner.planar_arm import inverse_kinematics

    pose = [*at] if degrees is None else [*at, math.radians(degrees)]
    if not all(abs(value) < 1e6 for value in pose):
        raise InputError("--at and --degrees must be finite numbers, below a million")
    arm, frame, start = _planar_arm(load_setup(scenario, assignments))
    slides = arm.robot.tree.slides
    units = ["m" if is_slide else "°" for is_slide in slides]
    header = [f"{name} ({unit})" for name, unit in zip(arm.robot.joint_names, units, strict=True)]
    rows = [
        [
            f"{round(x if s else math.degrees(x), 4) + 0.0:.4f}"
            for x, s in zip(row, slides, strict=True)
        ]
        for row in inverse_kinematics(arm, frame, pose, start)[:8]
    ]
    print_table(header, rows)


@command.command()
def workspace(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML page to write.")] = Path(
        "workspace.html"
    ),
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """Plot where the hand can go, and where the arm would collide."""
    from freefloat.report.page import Page
    from freefloat.tasks.hop.reach_chart import ArmMotion, add_reach_chart

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the plot is a web page, so its name must end in .html")
    _check_free(out, overwrite)
    arm, frame, start = _planar_arm(load_setup(scenario, assignments))
    page = Page(arm.robot.description.name, "The hand's place over a grid of joint positions")
    add_reach_chart(page, {"": ArmMotion(arm, frame, start[None])})
    page.write(out)
    typer.echo(f"Wrote {out}")


@command.command()
def check(scenario: ScenarioArgument, assignments: Assignments = None) -> None:
    """Check a push or a swing for limits and collisions, and forecast how it leaves.

    For a trajectory file, add --set task.file=FILE.
    """
    from freefloat.cli.display import print_table
    from freefloat.planning.sequencer import Measurement
    from freefloat.referee.units import label_and_unit

    setup = load_setup(scenario, assignments)
    task = _hop_task(setup)
    metrics = task.first_plan(Measurement(0.0, setup.start)).metrics
    rows = [(*label_and_unit(name), value) for name, value in metrics.items()]
    print_table(("Metric", "Value", "Unit"), [(label, x, unit) for label, unit, x in rows])
    typer.echo(f"\n{setup.name} is within its limits and free of collision")


@command.command()
def export(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The text file to write.")],
    waypoints: Annotated[
        int | None,
        typer.Option(min=2, max=1000, help="By default the scenario's own, and at least 11."),
    ] = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a push or a swing as a PERSEUS trajectory file, if it passes the check."""
    from freefloat.planning.joint_paths import STOPS, joint_path
    from freefloat.planning.sequencer import Measurement
    from freefloat.tasks.hop.servo_file import servo_file_text, servo_waypoints

    _check_free(out, overwrite)
    setup = load_setup(scenario, assignments)
    task = _hop_task(setup)
    if any(setup.stage.robot.tree.slides):
        raise InputError(f"{scenario}: a trajectory file is for turning joints only")
    hop = task.plan(Measurement(0.0, setup.start)).hop
    count = waypoints or (len(hop.points) if task.settings.file else max(len(hop.points), STOPS))
    # The file's reader goes straight from each waypoint to the next, at a pace of its own.
    straight = joint_path(task.channels, servo_waypoints(hop, count), 1e6, "stop_and_go")
    if problem := task.check.arm.path_problem(straight):
        raise PlanningError(f"between only {count} waypoints {problem.partition(' s ')[2]}")
    write_file(out, servo_file_text(hop, count))
    typer.echo(f"Wrote {count} waypoints to {out}")


def _check_free(out: Path, overwrite: bool) -> None:
    if out.exists() and not (overwrite and out.is_file()):
        raise InputError(f"{out}: already exists. Choose another name, or --overwrite")


def _planar_arm(setup: "Setup") -> tuple["ArmCheck", str, "Array"]:
    """The arm, its hand's frame, and its joints at the start."""
    from freefloat.model.dexterity import tip_frame
    from freefloat.planning.arm_check import ArmCheck
    from freefloat.tasks.hop.planner.planar_arm import is_planar

    robot = setup.stage.robot
    if not robot.joint_names or not is_planar(robot):
        raise InputError(f"{robot.description.source}: has no arm that moves in the x-y plane")
    start = setup.stage.robot_state(setup.start)[0][robot.tree.base.nq :]
    return ArmCheck(robot, setup.stage.limits), setup.task.frame or tip_frame(robot), start


def _hop_task(setup: "Setup") -> "HopTask":
    from freefloat.tasks.hop.task import HopTask

    if not isinstance(setup.task, HopTask):
        kind = setup.scenario.task.kind
        raise InputError(f"{setup.name}: this needs a task of the kind 'hop', not {kind!r}")
    return setup.task
