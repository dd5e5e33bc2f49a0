"""A report's charts draw what happened, when it happened, and nothing else."""

import numpy as np
import pytest

import freefloat
from freefloat.report.page import TIME, Page, line
from support.captures import write_capture
from support.reports import Report
from support.scenes import write_scene

pytestmark = pytest.mark.filterwarnings("ignore::freefloat.errors.FreefloatWarning")


def test_each_point_of_a_long_run_is_a_sample_at_its_own_time(tmp_path):
    run = freefloat.simulate("workspace_line", {"duration": 45, "sensors.joint_position": 1e-5})
    report = Report(run.save(tmp_path / "run") / "report.html")
    titles = {s.title: name for name, s in run.scenario._setup.signals.items() if s.title}
    assert {title for title, _ in report.charts} == set(titles)
    for title, chart in report.charts:
        assert "Thinned" in chart.note
        for trace, column in zip(chart.traces, run.signals[titles[title]].T, strict=False):
            rows = run.time.searchsorted(trace["x"])
            assert np.array_equal(run.time[rows], trace["x"])
            assert trace["y"] == pytest.approx(column[rows], rel=1e-9, abs=0)
            assert title == "Clearance" or np.ptp(trace["y"]) == np.ptp(column)
    (least,) = report.chart("Clearance").traces[-1]["y"]
    assert least == run.metrics["min_clearance_m"]

    momentum = report.chart("Linear momentum")
    assert 0 < np.ptp(run.signals["linear_momentum"]) < 1e-6
    assert momentum.layout["yaxis"]["range"] == [-1e-3, 1e-3]
    assert "does not magnify" in momentum.note
    assert "range" not in report.chart("Position error").layout["yaxis"]


def test_a_page_thins_a_long_line_and_shows_a_lone_point(tmp_path):
    time = np.arange(30_000.0)
    page = Page("")
    page.chart("long", [line(time, np.sin(time))], TIME, "m")
    page.chart("short", [line(time[:4000], np.sin(time[:4000]))], TIME, "m")
    page.chart("lone", [line([1.0, 2.0], [3.0, np.nan])], TIME, "m")
    page.chart("steady", [line(time[:99], 200 + 1e-9 * np.sin(time[:99]))], TIME, "m")
    page.write(tmp_path / "page.html")
    long, short, lone, steady = (chart for _, chart in Report(tmp_path / "page.html").charts)
    assert len(long.traces[0]["x"]) <= 4002
    assert np.array_equal(long.traces[0]["y"], np.sin(long.traces[0]["x"]))
    assert "from 30,000 samples" in long.note
    assert (len(short.traces[0]["x"]), short.note) == (4000, "")
    assert lone.traces[0]["marker"]["size"] >= 7
    assert steady.layout["yaxis"]["range"] == pytest.approx([198, 202])


@pytest.mark.slow
def test_steps_a_failure_and_a_collision_are_on_every_time_axis(tmp_path):
    """The arm's tip, at 0.9 m and 0.5 m/s, meets a wall at 1.55 m."""
    wall = {"wall": {"shape": "box", "size": [1, 1, 1], "position": [2.05, 0, 0]}}
    steps = [{"kind": "coast", "name": "out", "duration": 0.8}, {"kind": "coast", "name": "on"}]
    scene = write_scene(
        tmp_path,
        obstacles=wall,
        task={"kind": "sequence", "steps": steps},
        plant={"failures": {"=é,1": {"at": 0.4, "mode": "dead"}}},
    )
    run = freefloat.simulate(scene)
    report = Report(run.save(tmp_path / "run") / "report.html")
    expected = {
        "the step out begins": 0,
        "=é,1 becomes dead": 0.4,
        "the step on begins": 0.8,
        "arm and wall first touch": 1.3,
        "arm and wall are deepest, at 0.35 m": 2,
    }
    assert len(report.charts) > 5
    for _, chart in report.charts:
        assert chart.marks == pytest.approx(expected, abs=1e-3)
    assert report.table("Between") == {"arm and wall": ["1.300", "2.000", "0.35"]}
    drawn = sorted(shape.x0 for shape in run.figure("joints").layout.shapes)
    assert drawn == pytest.approx(list(expected.values()), abs=1e-3)


@pytest.mark.slow
def test_a_stuck_valve_has_a_row_of_its_own_and_both_its_times(tmp_path):
    changes = {"plant.failures": {"thruster_py1": {"at": 2, "mode": "stuck"}}, "duration": 4}
    run = freefloat.simulate("table_flyer", changes)
    report = Report(run.save(tmp_path / "run") / "report.html")
    chart = report.chart("Thrust, averaged over each control period")
    assert len({trace["yaxis"] for trace in chart.traces}) == len(run.robot.thrusters)
    assert np.array_equal([trace["y"] for trace in chart.traces], run.signals["thrusters"].T)
    assert chart.marks["thruster_py1 becomes stuck"] == 2
    assert chart.marks["the estimator finds that thruster_py1 is stuck"] == run.faults[0].time


def test_a_limit_that_is_passed_is_marked_at_that_sample(tmp_path):
    changes = {"initial.joint_rates": {"=é,1": 0.5}, "robot.limits": {"=é,1": {"rate": 0.1}}}
    run = freefloat.simulate(write_scene(tmp_path), changes)
    marks = Report(run.save(tmp_path / "run") / "report.html").chart("Joint rates").marks
    assert marks == {"the check of rate of limit fails": 0}


@pytest.mark.slow
def test_a_retreat_and_the_true_grip_are_marked(tmp_path):
    changes = {
        "bodies.puck.initial.angular_velocity": [0, 0, 0.01],
        "bodies.puck.initial.rpy.2": -0.2,
        "sensors.camera.dropouts": [[9, 16]],
        "duration": 50,
    }
    run = freefloat.simulate(write_capture(tmp_path), changes)
    report = Report(run.save(tmp_path / "run") / "report.html")
    assert any("error" in title for title, _ in report.charts)
    for chart in (chart for _, chart in report.charts if chart.is_over_time):
        assert chart.marks["hand closes"] == run.metrics["grasp_time_s"]
        assert 9 < chart.marks["the robot begins to retreat"] < 16
