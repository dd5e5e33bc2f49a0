"""A CSV file with ``export``'s columns is a recording."""

import numpy as np
import pytest

import freefloat
from freefloat.errors import InputError
from freefloat.recording.export import export
from freefloat.recording.recording import Recording
from freefloat.simulation.trace import Trace
from support.puck import HEADER, PUCK


def opened(tmp_path, text):
    (tmp_path / "puck.urdf").write_text(PUCK)
    (tmp_path / "log.csv").write_text(text)
    return Recording(tmp_path / "log.csv", tmp_path / "puck.urdf", "planar")


def test_an_exported_run_reads_back(tmp_path):
    run = freefloat.simulate("perseus_workspace")
    folder = run.save(tmp_path / "run")
    export(Recording(folder), tmp_path / "run.csv")
    again = freefloat.load(tmp_path / "run.csv", urdf=folder / "robot.urdf", base="planar")
    for name in ("time", "q", "tau"):
        assert getattr(again, name) == pytest.approx(getattr(run, name), abs=1e-9)
    assert again.v == pytest.approx(run.v, abs=1e-4)


def test_bunched_stamps_give_the_true_speed(tmp_path):
    times = np.arange(360) / 120
    rows = (f"{np.ceil(t * 100 - 1e-6) / 100},{0.05 * t},0,0" for t in times)
    with pytest.warns(freefloat.FreefloatWarning, match=r"log\.csv.*bunches"):
        events = list(opened(tmp_path, "\n".join([HEADER, *rows])).events())
    assert events[0].state[:, 3] == pytest.approx(0.05, rel=0.01)


def test_a_pulse_between_two_poses_is_not_lost(tmp_path):
    rows = [f"{n / 10},{n / 100},0,0" for n in range(4)]
    rows[1:1] = ["0,,,,0,0,0,0,0,0", "0.02,,,,,1", "0.03,,,,1", "0.05,,,,0,0"]
    events = opened(tmp_path, "\n".join([HEADER, *rows])).events()
    (trace,) = (event for event in events if isinstance(event, Trace))
    assert trace.applied[:, :2].tolist() == [pytest.approx([0.2, 0.3]), [0, 0], [0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("t,x\n0,1", "has no column 'time'"),
        ("time,robot/q/base/x\n0,1", "has no column 'robot/q/base/y'"),
        (HEADER, "a header and no rows"),
        (f"{HEADER},time\n0,0,0,0", ":1: the column 'time' appears twice"),
        (f"{HEADER},command/thruster/jet9\n0,0,0,0", "unknown thruster 'jet9'"),
        (f"{HEADER}\n0,0,0,0\n,0,0,0", ":3: time: is empty"),
        (f"{HEADER}\n0,0,0,0\n2e10,0,0,0", "must be in seconds"),
        (f"{HEADER}\n0,0,0,0\n1,0,x,0", ":3: .*not 'x'"),
        (f"{HEADER}\n0,0,0,0,255", ":2: command/thruster/jet0: .* from 0 to 1"),
        (f"{HEADER}\n0,0,,0", "no row has a number for each"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, told):
    with pytest.raises(InputError, match=told):
        opened(tmp_path, text)


def test_a_title_and_capitals_are_passed_over_and_a_missing_valve_is_named(tmp_path):
    header = HEADER.rpartition(",")[0].upper()
    rows = (f"{n / 10},{n / 100},0,0,1,0,0,0,0" for n in range(4))
    with pytest.warns(freefloat.FreefloatWarning, match="nothing under command/thruster/jet5"):
        recording = opened(tmp_path, "\n".join(["Tuesday's run", header, *rows]))
    trace = next(recording.events())
    assert trace.state[:, 3] == pytest.approx(0.1)
    assert trace.command[0].tolist() == [1, 0, 0, 0, 0, 0]
