"""``freefloat import``: Vicon's CSV exports, of motions whose answers are known."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from freefloat.errors import InputError
from freefloat.recording.mocap.findings import Findings
from freefloat.recording.mocap.importing import import_export
from freefloat.recording.recording import Recording
from freefloat.testbed.vicon.c3d_file import read_c3d
from freefloat.testbed.vicon.export import read_export
from support.commands import COMMAND, freefloat, summary
from support.files import public_data
from support.vicon import export_text

TIMES = np.arange(2001) / 100
MASSES = {"fss": 10.6, "cible é": 9.88}
STRAY = np.array([0.003, -0.004, 0.0])  # N


def push_off():
    """Two vehicles rest, push apart from 4 to 5 s, and coast, on a table that is not level."""
    random = np.random.default_rng(0)
    travel = np.clip(TIMES - 4, 0, 1) ** 2 / 2 + np.clip(TIMES - 5, 0, None)
    slide = np.outer(TIMES**2 / 2, STRAY / sum(MASSES.values()))
    bodies = {}
    for name, start, impulse, spin in (("fss", 0.2, 0.742, 0.9), ("cible é", -0.2, -0.742, -0.1)):
        positions = slide + np.outer(start + travel * impulse / MASSES[name], [0.8, 0.6, 0])
        turns = np.outer((spin * travel) % (2 * np.pi), [0, 0, 1])  # Up to 2π long, as Tracker's.
        noise = random.normal(0, 2e-4, positions.shape)
        bodies[name] = positions + noise + [0, 0, 0.3], turns + random.normal(0, 1e-3, turns.shape)
    bodies["fss"][0][900:1300] = bodies["fss"][0][1500:1503] = np.nan  # Over half a turn is hidden.
    return bodies


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "essai n° 1.csv"
    path.write_bytes(text.encode(encoding))
    return path


def metrics_of(path):
    export = read_export(path)
    return Findings(export, {track.name: track for track in export.tracks}, {}).metrics


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    place = tmp_path_factory.mktemp("import")
    masses = [word for name, mass in MASSES.items() for word in ("--mass", f"{name}={mass}")]
    freefloat("import", written(place, export_text(push_off())), "--out", place / "run", *masses)
    return place / "run"


def test_the_summary_has_each_bodys_motion_and_the_stray_force(imported):
    found = summary(imported)
    assert found["outcome"] == "succeeded"
    metrics, slide = found["metrics"], STRAY / 20.48 * 200
    moved = np.linalg.norm(0.07 * 15.5 * np.array([0.8, 0.6, 0]) + slide)
    assert metrics["fss_displacement_m"] == pytest.approx(moved, abs=1e-3)
    assert metrics["fss_rotation_rad"] == pytest.approx(0.9 * 15.5, abs=5e-3)
    assert metrics["cible_e_rotation_rad"] == pytest.approx(-0.1 * 15.5, abs=5e-3)
    assert metrics["fss_coast_speed_mps"] == pytest.approx(0.07, rel=0.005)
    assert metrics["cible_e_coast_speed_mps"] == pytest.approx(0.742 / 9.88, rel=0.005)
    assert metrics["fss_coast_spin_radps"] == pytest.approx(0.9, rel=1e-3)
    assert (metrics["fss_gaps"], metrics["fss_longest_gap_s"], metrics["cible_e_gaps"]) == (2, 4, 0)
    assert metrics["center_of_mass_drift_m"] == pytest.approx(np.linalg.norm(slide), abs=1e-3)
    assert metrics["stray_force_n"] == pytest.approx(0.005, rel=0.002)
    assert len(metrics) == 14


def test_the_bag_has_no_pose_in_a_gap(imported):
    with AnyReader([imported / "bag"]) as bag:
        counts = {connection.topic: connection.msgcount for connection in bag.connections}
        poses = [c for c in bag.connections if c.topic == "/vicon/base/pose"]
        stamp, data = list(bag.messages(poses))[900][1:]
        position = bag.deserialize(data, poses[0].msgtype).pose.position
    assert (counts["/vicon/base/pose"], counts["/vicon/cible_e/pose"]) == (2001 - 403, 2001)
    assert stamp == 13 * 10**9
    np.testing.assert_allclose([position.x, position.y, position.z], push_off()["fss"][0][1300])


def test_it_is_an_ordinary_run(imported, tmp_path):
    results = Recording(imported).results()
    assert results.summary == summary(imported)
    times, states = results.motion()
    assert (times[-1], states[-1, 2]) == pytest.approx((20, 0.9 * 15.5), abs=5e-3)
    freefloat("report", imported, "--out", tmp_path / "again.html")
    for page in (imported / "report.html", tmp_path / "again.html"):
        text = page.read_text("utf-8")
        assert all(part in text for part in ("cible é", "Rotation, unwrapped", "0.005 N", "Gaps"))
    freefloat("simulate", imported / "scenario.yaml", "--out", tmp_path / "coast")


def test_a_run_is_not_replaced_unasked(imported):
    with pytest.raises(InputError, match="already holds a run"):
        import_export(next(imported.parent.glob("*.csv")), imported, {})


def locale(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("options", "respell", "encoding"),
    [
        ({"form": "deg", "first": 500}, str, "utf-16"),
        ({"form": "quaternion"}, locale, "cp1252"),
        ({"form": "deg", "section": "Segments"}, lambda t: t.replace(",", "\t"), "utf-8"),
        ({}, lambda t: t.replace("\n", ",,,\r\n"), "utf-8-sig"),
        ({}, lambda t: t.replace(",0,,,,,,,", ",0,0,0,0,0,0,0,"), "utf-8"),
        ({}, lambda t: "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n1,0,2\n\n" + t, "utf-8"),
    ],
)
def test_every_form_gives_the_same_motion(tmp_path, options, respell, encoding):
    expected = metrics_of(written(tmp_path, export_text(push_off())))
    found = metrics_of(written(tmp_path, respell(export_text(push_off(), **options)), encoding))
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_tumbling_body_is_fitted_to_whichever_markers_show(tmp_path):
    shape = np.array([[0.1, 0, 0], [-0.1, 0.05, 0], [0, -0.1, 0.05], [0, 0.05, -0.05]])
    axis, times = np.array([2, -1, 2]) / 3, TIMES[:400]
    turns = Rotation.from_rotvec(np.outer(2 * times, axis))
    centers = np.outer(times, [0.03, 0, 0.04]) + 1
    points = centers[:, None] + np.einsum("fij,mj->fmi", turns.as_matrix(), shape)
    points[100:200, 0] = points[150:160, 1] = np.nan
    header = "Trajectories\n100\n,," + "".join(f"<b>:m{i},,," for i in range(4))
    header += "\nFrame,Sub Frame" + ",X,Y,Z" * 4 + "\n," + ",mm" * 12 + "\n"
    rows = (f"{n},0," + ",".join(map(str, 1000 * row.ravel())) for n, row in enumerate(points, 1))
    path = written(tmp_path, header + "\n".join(rows).replace("nan", ""))
    results, notes = import_export(path, tmp_path / "run", {})
    assert notes == []
    assert results.metrics == pytest.approx(
        {
            "b_displacement_m": 0.05 * 3.99,
            "b_rotation_rad": 2 * 3.99,
            "b_coast_speed_mps": 0.05,
            "b_coast_spin_radps": 2,
            "b_gaps": 1,
            "b_longest_gap_s": 0.1,
        }
    )
    end = Recording(tmp_path / "run").results().motion()[1][-1]
    assert (Rotation.from_quat(end[3:7]) * turns[-1].inv()).magnitude() < 1e-9
    assert "<td><b>" not in (tmp_path / "run/report.html").read_text("utf-8")


def test_the_coast_is_found_between_a_long_rest_and_a_catch(tmp_path):
    times = np.arange(6000) / 100
    speeds = np.interp(times, [30, 32, 42, 42.5], [0, 0.02, 0.02, 0])
    positions = np.outer(speeds.cumsum() / 100, [1, 0, 0]) + 1
    positions += np.random.default_rng(0).normal(0, 2e-4, positions.shape)
    path = written(tmp_path, export_text({"fss": (positions, 0 * positions)}))
    assert metrics_of(path)["fss_coast_speed_mps"] == pytest.approx(0.02, rel=0.005)


def test_real_exports_from_nexus(tmp_path):
    results, notes = import_export(public_data("vicon/nexus_trajectories.csv"), tmp_path / "a", {})
    assert results.metrics["boite_displacement_m"] < 0.002
    assert results.metrics["Daphnee_displacement_m"] > 0.1
    assert [note.split(":")[0] for note in notes] == [
        "'Daphnee' is not rigid",
        "'Daphnee' never coasts",
    ]
    results, notes = import_export(public_data("vicon/nexus_two_sections.csv"), tmp_path / "b", {})
    by_hand = np.linalg.norm([0.144 - 0.023, 0.08 - 0.01, 0.21 + 0.008]) / 2000
    assert results.metrics["Angelica_displacement_m"] == pytest.approx(by_hand)
    assert "Angelica_rotation_rad" not in results.metrics
    assert notes[0] == "the section 'Devices' has no poses or markers"


HEADER = "Objects\n100\n,,Global Angle fss:fss\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
GOOD = HEADER + ",,rad,rad,rad,mm,mm,mm\n1,0,0,0,1,10,20,30\n"
QUATERNION = HEADER.replace("RZ", "RZ,RW") + ",,,,,,mm,mm,mm\n"


def test_one_frame_is_enough(tmp_path):
    results, notes = import_export(written(tmp_path, GOOD), tmp_path / "run", {"fss": 1})
    assert results.metrics["fss_displacement_m"] == 0
    assert "under three frames" in notes[0]
    assert Recording(tmp_path / "run").results().rows == 1


@pytest.mark.parametrize(
    ("text", "masses", "message"),
    [
        ("time,x\n0,1\n", {}, "not a Vicon export"),
        ("Devices\n300\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n1,0,0\n", {}, "'Devices' has no poses"),
        (GOOD.replace("0,0,1,10,20,30", ""), {}, "no body is seen in any frame"),
        (GOOD.replace("1,0,0,0,1,10,20,30", ""), {}, "no body is seen in any frame"),
        (GOOD.replace("\n100", "\n0"), {}, ":2: the rate is 0"),
        (GOOD.replace("Angle", "Angle (Euler ZYX)"), {}, ":3: cannot read the rotations"),
        (GOOD.replace("mm,mm,mm", "in,in,in"), {}, ":5: column 6: unknown unit 'in'"),
        (GOOD + "2,0,0,0,1,Inf,20,30", {}, ":7: column 6: expected a finite number"),
        (GOOD + "1,0,0,0,1,10,20,30", {}, ":7: the frame number does not increase"),
        (GOOD + "2,0,0,0,1,10,5,20,5,30,5", {}, ":7: 11 cells under a header of 8"),
        (GOOD + "2,0,0,0,1,1e12,20,30", {}, ":7: a position is over"),
        (GOOD + "4000000000,0,0,0,1,10,20,30", {}, "frame numbers span more than"),
        (GOOD + GOOD.replace("\n100", "\n200"), {}, ":8: the rate differs"),
        (QUATERNION + "1,0,0,0,0,2,10,20,30", {}, ":6: not a unit quaternion"),
        (GOOD.replace("RX,RY", "RY,RX"), {}, ":3: .* lacks RX, RY, RZ in order"),
        (GOOD.replace("100", "100\nby hand"), {}, ":4: expected 'Frame'"),
        (GOOD, {"fs": 1}, "unknown body 'fs'. Did you mean 'fss'"),
        (GOOD, {"fss": np.nan}, "must be positive"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, text, masses, message):
    with pytest.raises(InputError, match=message):
        import_export(written(tmp_path, text), tmp_path / "run", masses)
    assert not (tmp_path / "run").exists()


def test_a_mass_needs_a_body_and_a_number(tmp_path):
    result = freefloat("import", written(tmp_path, GOOD), "--mass", "10,6", code=2, cwd=tmp_path)
    assert "write it as BODY=KG" in result.stderr


GRAPH_VIEW = """Frame,Sub Frame,"Position - sled",,,"Velocity - sled",,,"Rotation - sled"
,,"TX","TY","TZ","TX","TY","TZ","RX","RY","RZ"
Frames,Frames,"mm","mm","mm","mm/s","mm/s","mm/s","deg","deg","deg"
7,0,"5","0","80","9","9","9","0","0","0"
9,0,"8","4","80","9","9","9","0","0","90"
"""
SLED = export_text({"sled": (np.array([[5, 0, 80], [8, 4, 80]]) / 1e3, [[0, 0, 0], [0, 0, 1.5]])})


@pytest.mark.parametrize(
    ("text", "name", "turn"),
    [
        (GRAPH_VIEW, "sled", np.pi / 2),
        (GRAPH_VIEW.replace("Rotation", "Quality"), "sled", None),
        (SLED.split("\n", 2)[2], "sled", 1.5),
        (SLED.replace("\n100", ""), "sled", 1.5),
        (SLED.split("\n", 3)[3], "object_1", 1.5),
    ],
    ids=["graph view", "positions alone", "no title rows", "no rate", "no names"],
)
def test_a_table_without_its_title_rows_needs_only_the_rate(tmp_path, text, name, turn):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match="does not say its frame rate"):
        read_export(path)
    export = read_export(path, 50)
    (track,) = export.tracks
    assert (export.rate, track.name) == (50, name)
    np.testing.assert_allclose(track.positions, [[0.005, 0, 0.08], [0.008, 0.004, 0.08]])
    found = None if track.quaternions is None else Rotation.from_quat(track.quaternions[1])
    assert (found and found.magnitude()) == (turn and pytest.approx(turn))


def test_a_rate_that_the_file_has_is_not_overruled(tmp_path):
    path = written(tmp_path, SLED.split("\n", 1)[1])
    assert read_export(path).rate == read_export(path, 100).rate == 100
    with pytest.raises(InputError, match="its own rate is 100 Hz, not 120"):
        read_export(path, 120)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_missing_rate_is_asked_for_at_a_terminal(tmp_path):
    command = [*COMMAND, "import", written(tmp_path, GRAPH_VIEW), "--out", tmp_path / "run"]
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"50\n")
    subprocess.run(command, stdin=terminal, check=True, capture_output=True, timeout=120)
    for end in (keyboard, terminal):
        os.close(end)
    assert summary(tmp_path / "run")["reason"] == "imported 2 frames at 50 Hz"


def c3d_file(tmp_path, labels, scale=-1.0):
    """Four markers on a body at 0.1 m/s and 0.5 rad/s, one hidden for a time, and a reflection."""
    import c3d

    shape = np.array([[90, 0, 0], [0, 60, 0], [-90, 0, 20], [0, -60, -20]])
    writer = c3d.Writer(point_rate=120, point_scale=scale)
    for frame in range(241):
        points = np.zeros((5, 5), np.float32)
        turn = Rotation.from_rotvec([0, 0, frame / 240])
        points[:4, :3] = turn.apply(shape) + np.array([frame * 100 / 120, 500, 300])
        points[4, :3] = 7 * frame
        if 100 < frame < 150:
            points[0] = 999, 999, 999, -1, -1
        writer.add_frames([(points, np.empty((0, 0)))])
    writer.set_point_labels([*labels, "*4"])
    with (tmp_path / "trial.C3D").open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    return tmp_path / "trial.C3D"


@pytest.mark.parametrize(
    ("label", "scale"), [("cart:m{}", -1.0), ("cart - {}", 0.1), ("cart_Marker{}", -1.0)]
)
def test_c3d_with_each_vendors_labels(tmp_path, label, scale):
    export = read_c3d(c3d_file(tmp_path, map(label.format, range(4)), scale))
    metrics = Findings(export, {track.name: track for track in export.tracks}, {}).metrics
    assert metrics["cart_coast_speed_mps"] == pytest.approx(0.1, abs=1e-4)
    assert metrics["cart_rotation_rad"] == pytest.approx(1, abs=2e-3)
    assert metrics["cart_gaps"] == 0
    assert export.notes == ["unlabelled markers and a model's outputs are left out (1)"]


def test_a_c3d_file_that_is_cut_short_or_damaged_says_so(tmp_path):
    path = c3d_file(tmp_path, "abcd")
    path.write_bytes(path.read_bytes()[:-5000])
    assert "cut short" in import_export(path, tmp_path / "run", {})[1][0]
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="damaged"):
        read_c3d(path)
