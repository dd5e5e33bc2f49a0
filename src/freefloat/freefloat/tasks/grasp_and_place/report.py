"""The escape, the conditions on the robot, a time-lapse of each phase, the final approach."""

import itertools
import math
from collections.abc import Mapping

from freefloat.planning.trajectory import Leg
from freefloat.report.page import TIME, Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.grasp_and_place.planner.escape import CASES
from freefloat.tasks.grasp_and_place.planner.sequence import Phase
from freefloat.tasks.grasp_and_place.task import GraspTask
from freefloat.viewer.pictures import Pictures


def add(page: Page, runs: Mapping[str, Results]) -> None:
    for label, results in runs.items():
        _add_strategy(page, label, results)
    _add_final_approach(page, runs)


def _add_strategy(page: Page, label: str, results: Results) -> None:
    task = results.setup.task
    assert isinstance(task, GraspTask)
    page.heading(page.titled("Strategy", label))
    if (case := results.metrics.get("escape_case")) is not None:
        page.text(f"Escape case {case:.0f}: {CASES[int(case)]}.")
    vehicle = task.vehicle
    lengths = " and ".join("{:.4g} + {:.4g} m".format(*arm.lengths) for arm in vehicle.arms)
    page.text(
        f"The link-length condition C1 holds: the arms are {lengths}, with {vehicle.width:.4g} m "
        "between the shoulders. The joint-angle condition C2 and the joints' limits leave:"
    )
    rows = zip(vehicle.joint_names, task.ranges, task.strategy.grip.angles, strict=True)
    page.table(
        ["Joint", "From (°)", "To (°)", "At the grip (°)"],
        [(name, *map(math.degrees, (*bounds, angle))) for name, bounds, angle in rows],
    )
    for title, group in itertools.groupby(results.legs, key=_stretch):
        legs = list(group)
        span = (legs[0].start, min(legs[-1].end, results.end_time))
        if title and span[0] < span[1]:
            drawing = Pictures(results, span=span).timelapse(540, strip=False)
            page.figure(f"{title}, {span[0]:.1f} to {span[1]:.1f} s", drawing.svg(), wide=False)


def _add_final_approach(page: Page, runs: Mapping[str, Results]) -> None:
    traces = []
    shown = set()
    for label, results in runs.items():
        task = results.setup.task
        assert isinstance(task, GraspTask)
        if legs := [x for x in results.legs if _stretch(x) == Phase.ACQUISITION.name.capitalize()]:
            shown.add(label)
            time, distances = results.curve("hand_distance")
            during = (legs[0].start <= time) & (time <= legs[-1].end)
            style = page.style_of(label) if page.is_comparison else {}
            columns = zip(task.vehicle.arms, distances[during].T, ("solid", "dash"), strict=True)
            traces += [
                line(time[during], values, page.titled(arm.hand_link, label), dash=dash, **style)
                for arm, values, dash in columns
            ]
    if traces:
        layout = {"yaxis": {"type": "log"}}
        page.chart("Final approach: hand to gripping point", traces, TIME, "m", layout, runs=shown)


def _stretch(leg: Leg) -> str:
    """The title of the picture that a leg belongs in, if any."""
    phase, _, move = leg.name.partition(": ")
    return "Escape" if move in ("open the arms", "escape") else phase.capitalize() * bool(move)
