"""A comparison names every difference, and each of its charts shows every run."""

import pytest

import freefloat
from freefloat.recording.recording import Recording
from freefloat.report.differences import differences
from freefloat.report.runs import write_report
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from support.captures import write_capture
from support.reports import Report
from support.scenes import write_scene

pytestmark = pytest.mark.filterwarnings("ignore::freefloat.errors.FreefloatWarning")


def compared(folder, scenario, **changes):
    """Through the runs' folders, as the command does."""
    runs = {
        label: Recording(freefloat.simulate(scenario, own).save(folder / label)).results()
        for label, own in changes.items()
    }
    write_report(runs, folder / "comparison.html")
    return Report(folder / "comparison.html")


def differing(scenario, one, other):
    rows = differences([Results(Setup.load(scenario, changes)) for changes in (one, other)])
    return {row[0]: row[1:] for row in rows}


def assert_each_chart_shows(report, *labels):
    for title, chart in report.charts:
        names = [trace["name"] for trace in chart.traces]
        assert all(any(label in name for name in names) for label in labels), title


def test_a_links_mass_is_named_and_the_second_runs_collision_is_marked(tmp_path):
    wall = {"wall": {"shape": "box", "size": [1, 1, 1], "position": [2.05, 0, 0]}}
    report = compared(
        tmp_path,
        write_scene(tmp_path, obstacles=wall),
        slow={"initial.linear_velocity.0": 0.1},
        heavy={"plant.mass_scale.arm": 1.5, "bodies.ball.plant.masses.ball": 5},
    )
    table = report.table("Setting")
    assert table["plant.mass_scale.arm"] == ["1", "1.5"]
    assert table["ball in the plant: link ball.mass"] == ["4", "5"]
    assert table["initial.linear_velocity"] == ["[0.1, 0, 0]", "[0.5, 0, 0]"]
    assert not [key for key in table if "base" in key]
    assert_each_chart_shows(report, "slow", "heavy")
    for _, chart in report.charts:
        assert chart.marks["heavy: arm and wall first touch"] == pytest.approx(1.3, abs=1e-3)


@pytest.mark.slow
def test_a_steps_setting_a_seventh_digit_and_a_urdf_are_each_named(tmp_path):
    steps = [{"kind": "coast", "name": f"leg{n}", "duration": 0.1} for n in range(15)]
    scene = write_scene(tmp_path, task={"kind": "sequence", "steps": steps})
    assert differing(scene, {}, {}) == {}
    longer = {f"task.steps.{n}.duration": 0.10000001 for n in range(15)}
    assert differing(scene, {}, longer) == {key: ["0.1", "0.10000001"] for key in longer}
    text = (tmp_path / "arm.urdf").read_text("utf-8").replace("0.6 0.15 0.1", "0.7 0.15 0.1")
    (tmp_path / "other.urdf").write_text(text, "utf-8")
    assert differing(scene, {}, {"robot.urdf": str(tmp_path / "other.urdf")}) == {
        "robot: link arm.collisions.0.size": ["[0.6, 0.15, 0.1]", "[0.7, 0.15, 0.1]"]
    }


@pytest.mark.slow
def test_a_xacro_argument_is_named_though_the_folder_holds_only_its_urdf(tmp_path):
    scene = write_scene(tmp_path)
    head = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="ball">'
    body = (tmp_path / "ball.urdf").read_text("utf-8").replace('"0.2"', '"$(arg size)"')
    (tmp_path / "ball.xacro").write_text(head + body[body.index("<link") :], "utf-8")
    small, large = (
        {"bodies.ball.urdf": str(tmp_path / "ball.xacro"), "bodies.ball.xacro": {"size": size}}
        for size in (0.2, 0.3)
    )
    table = compared(tmp_path, scene, small=small, large=large).table("Setting")
    assert table["bodies.ball.xacro.size"] == ["0.2", "0.3"]
    (tmp_path / "small/inputs/xacro.json").write_text("{", "utf-8")
    with pytest.warns(freefloat.errors.FreefloatWarning, match="xacro arguments are unknown"):
        assert differences([Recording(tmp_path / x).results() for x in ("small", "large")])


@pytest.mark.slow
def test_the_filters_charts_show_every_run(tmp_path):
    one, other = ({"duration": 6, "sensors.seed": seed} for seed in (1, 2))
    report = compared(tmp_path, write_capture(tmp_path), one=one, other=other)
    assert report.chart("Orientation error: the largest magnitude")
    assert_each_chart_shows(report, "one", "other")


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["table_mission", "perseus_swing"])
def test_a_tasks_own_charts_show_every_run(tmp_path, scenario):
    one, other = ({"duration": 4, "sensors.seed": seed} for seed in (1, 2))
    assert_each_chart_shows(compared(tmp_path, scenario, one=one, other=other), "one", "other")
