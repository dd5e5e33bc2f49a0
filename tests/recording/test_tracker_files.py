"""Motive's CSV, Qualisys' TSV and long C3D files, of motions that are known."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from freefloat.errors import InputError
from freefloat.recording.mocap.importing import import_export
from freefloat.recording.recording import Recording
from freefloat.testbed.vicon.c3d_file import read_c3d
from freefloat.testbed.vicon.export import read_export
from support.commands import freefloat, summary
from support.mocap import c3d_bytes, motive_text, qualisys_text
from support.vicon import export_text

TIMES = np.arange(60) / 120
SHAPE = np.array([[0.1, 0, 0], [-0.1, 0.05, 0], [0, -0.1, 0.05], [0, 0.05, -0.05]])
IS_SEEN = (np.arange(60) < 20) | (np.arange(60) > 23)


def body(speed, axis):
    positions = np.outer(TIMES, [speed, 0.02, -0.03]) + np.array([1, 0.3, -2])
    positions[~IS_SEEN] = np.nan
    return positions, Rotation.from_rotvec(np.outer(2 * TIMES, axis))


BODIES = {"fss": body(0.05, [0.6, 0, 0.8]), "cible é": body(-0.1, [0.36, -0.8, 0.48])}
MOTIVE = motive_text(BODIES)
QUALISYS = qualisys_text(BODIES)


def markers(label):
    return {
        label.format(name, index): positions + turns.apply(marker)
        for name, (positions, turns) in BODIES.items()
        for index, marker in enumerate(SHAPE, 1)
    }


def read(tmp_path, text, encoding="utf-8", rate=None):
    (tmp_path / "take.txt").write_bytes(text.encode(encoding))
    return read_export(tmp_path / "take.txt", rate)


def assert_is_the_motion(export):
    assert export.rate == 120
    assert [track.name.casefold() for track in export.tracks] == list(BODIES)
    for track, (positions, turns) in zip(export.tracks, BODIES.values(), strict=True):
        np.testing.assert_allclose(export.seconds(track.frames), TIMES[IS_SEEN])
        np.testing.assert_allclose(track.positions, positions[IS_SEEN], atol=1e-8)
        errors = Rotation.from_quat(track.quaternions) * turns[IS_SEEN].inv()
        assert errors.magnitude().max() < 2e-5


FORMS = {
    "motive": MOTIVE,
    "in mm": motive_text(BODIES, markers("{}:Marker{}"), unit="Millimeters"),
    "XYZ": motive_text(BODIES, rotation="XYZ"),
    "ZXY": motive_text(BODIES, rotation="ZXY"),
    "parents": MOTIVE.replace("\n,,Rot", "\n,Parent\n,,Rot").replace(",Type,", "Type,,"),
    "its markers": motive_text({}, markers("{}:Marker{}") | {"Unlabeled 7": BODIES["fss"][0]}),
    "6D": QUALISYS,
    "old 6D": qualisys_text(BODIES, labels="once", clock=False),
    "timed old 6D": qualisys_text(BODIES, labels="once"),
    "bare 6D": qualisys_text(BODIES, labels=None),
    "unparted 6D": QUALISYS.replace("\t\t", "\t"),
    "external clock": QUALISYS.replace("FREQUENCY\t120", "FREQUENCY\tEXT"),
    "no keys": QUALISYS[QUALISYS.index("Frame\t") :],
    "3D": qualisys_text(markers=markers("{} - {}")),
    "bare 3D": qualisys_text(markers=markers("{} - {}"), labels=None, clock=False),
    "NULL": re.sub(r"\t0\t0\t0", "\tNULL" * 3, qualisys_text(markers=markers("{} - {}"))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_motion_however_it_is_saved(tmp_path, form):
    text = FORMS[form]
    assert_is_the_motion(read(tmp_path, text))
    separator = "\t" if "\t" in text else ","
    respelt = text.replace(separator, ";").replace(".", ",").replace("\n", ";;\r\n")
    assert_is_the_motion(read(tmp_path, respelt, "cp1252"))
    assert_is_the_motion(read(tmp_path, text.upper(), "utf-16"))
    assert_is_the_motion(read(tmp_path, f"Trial 3\n\n{text.lower()}\n\n", "utf-8-sig"))


@pytest.mark.parametrize("word", ["nan", "NaN", "-nan(ind)", "1.#QNAN", "#N/A", '"nan"'])
def test_nan_is_a_gap(tmp_path, word):
    vicon = export_text({name: (p, t.as_rotvec()) for name, (p, t) in BODIES.items()}, 120)
    for text in (vicon, MOTIVE):
        marked = re.sub(r"(?m)^\d.*", lambda row: re.sub(",(?=,|$)", f",{word}", row[0]), text)
        assert word in marked
        assert [len(track.frames) for track in read(tmp_path, marked).tracks] == [56, 56]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MOTIVE.split("\n", 1)[1], "lacks part of Motive's header"),
        (MOTIVE.split("\n", 7)[7], "not a Vicon export.*Motive's or Qualisys'"),
        (MOTIVE.replace("Meters", "Feet"), ":1: unknown length units 'feet'"),
        (FORMS["XYZ"].replace("Type,XYZ", "Type,Helical"), ":1: unknown rotation type"),
        (MOTIVE.replace("W,X,Y,Z", "W,X,Z,Y", 1), ":7: 'fss' lacks Position X, Y, Z"),
        (MOTIVE.replace("0,0,0,1,1,", "0,0,0,2,1,", 1), ":8: not a unit quaternion"),
        (MOTIVE.replace("\n59,0.491667", "\n59,0.9"), ":67: the frames are not evenly spaced"),
        (QUALISYS.replace("\n1\t0\t", "\n1\tsoon\t"), ":11: column 2: expected a finite"),
        (QUALISYS.replace("\t6D", "\t2D"), ":6: holds '2D'"),
        (QUALISYS.replace("0.3\t1\t0", "0.3\t-1\t0", 1), ":11: not a rotation matrix"),
        (FORMS["bare 6D"].replace("\tfss", "\tfss\tthird"), "cells do not fit 3 names"),
        (FORMS["old 6D"].replace("\t120", "\tEXT"), "does not say its frame rate"),
        (QUALISYS[: QUALISYS.index("\n1\t")], "or no frame"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("text", [MOTIVE, QUALISYS], ids=["Motive", "Qualisys"])
def test_a_header_that_the_rows_belie_gets_a_note(tmp_path, text):
    shorter = "\n".join(text.splitlines()[:-10])
    assert read(tmp_path, shorter).notes == ["the file is cut short: it has 50 of its 60 frames"]
    export = read(tmp_path, text.replace("120", "100", 1))
    assert export.rate == pytest.approx(120, rel=1e-5)
    assert "not 100, and are believed" in export.notes[0]


def test_a_table_in_motives_axes_lies_flat(tmp_path):
    """The puck moves along -z, to the left of x, and turns about y: anticlockwise from above."""
    positions = np.outer(TIMES, [0, 0, -0.05]) + np.array([1, 0.3, 0])
    puck = positions, Rotation.from_rotvec(np.outer(TIMES, [0, 2, 0]))
    (path := tmp_path / "take.csv").write_text(motive_text({"puck": puck}))
    notes = import_export(path, tmp_path / "run", {})[1]
    assert "give --up z" in notes[0]
    end = Recording(tmp_path / "run").results().motion()[1][-1]
    np.testing.assert_allclose(end[:3], [1, 0.05 * TIMES[-1], 2 * TIMES[-1]], atol=1e-8)
    said = freefloat("import", path, "--up", "Z", "--out", tmp_path / "z").stderr
    assert "--up" not in said
    assert "floating" in (tmp_path / "z/scenario.yaml").read_text()
    assert summary(tmp_path / "z")["metrics"]["puck_rotation_rad"] == pytest.approx(2 * TIMES[-1])


def coasting(count):
    return 1000 * SHAPE[:3] + np.outer(np.arange(count), [0.0625, 0, 0])[:, None]


@pytest.mark.parametrize(
    ("count", "keys"),
    [
        (65_534, {}),
        (65_535, {}),
        (65_537, {}),
        (70_000, {}),
        (70_000, {"last": 70_000 - 65_536}),
        (65_536, {"last": 0}),
        (70_000, {"POINT": {"LONG_FRAMES": 70_000.0}}),
        (70_000, {"POINT": {"FRAMES": 70_000.0}}),
        (70_000, {"TRIAL": {"ACTUAL_START_FIELD": (1, 0), "ACTUAL_END_FIELD": (4464, 1)}}),
        (500, {"TRIAL": {"ACTUAL_START_FIELD": (1, 0), "ACTUAL_END_FIELD": (4464, 1)}}),
    ],
)
def test_a_c3d_file_has_all_its_frames_however_it_counts_them(tmp_path, count, keys):
    path = tmp_path / "long.c3d"
    path.write_bytes(c3d_bytes(["cart:a", "cart:b"], coasting(count)[:, :2], **keys))
    export = read_c3d(path)
    (track,) = export.tracks
    assert len(export.frames) == len(track.frames) == count
    assert track.positions[-1, 0] == pytest.approx((count - 1) * 6.25e-5)
    assert export.notes == ["'cart' shows no three markers out of line, so it has no rotation"]


def test_c3d_subjects_go_by_their_prefixes(tmp_path):
    labels = [prefix + name for prefix in ("c_", "c_2_") for name in ("front", "left", "top")]
    points = np.hstack([coasting(9), -coasting(9), coasting(9)[:, :1]])
    subjects = {"NAMES": ["cart", "sled"], "LABEL_PREFIXES": ["c_", "c_2_"]}
    path = tmp_path / "two.c3d"
    path.write_bytes(c3d_bytes([*labels, "c_*7"], points, SUBJECTS=subjects))
    moves = {track.name: np.diff(track.positions[:, 0]) for track in read_c3d(path).tracks}
    assert moves == {"cart": pytest.approx(6.25e-5), "sled": pytest.approx(-6.25e-5)}


@pytest.mark.parametrize("count", [300, 66_000])
def test_c3d_is_read_as_ezc3d_writes_and_reads_it(tmp_path, count):
    ezc3d = pytest.importorskip("ezc3d")
    points = coasting(count)
    points[10:14, 1] = np.nan
    take = ezc3d.c3d()
    for group, name, value in [
        ("POINT", "RATE", [100]),
        ("POINT", "UNITS", ["mm"]),
        ("POINT", "LABELS", ["cart:a", "cart:b", "cart:c"]),
        ("ANALOG", "RATE", [200]),
        ("ANALOG", "LABELS", ["valve"]),
    ]:
        take["parameters"][group][name]["value"] = value
    take["data"]["points"] = np.concatenate([points.T, np.ones((1, 3, count))])
    take["data"]["analogs"] = np.full((1, 1, 2 * count), 5.0)
    take.write(str(tmp_path / "take.c3d"))
    theirs = ezc3d.c3d(str(tmp_path / "take.c3d"))["data"]["points"][:3].mean(axis=1).T / 1000
    export = read_c3d(tmp_path / "take.c3d")
    assert (len(export.frames), export.notes) == (count, [])
    seen = theirs[:count][~np.isnan(theirs[:count, 0])]  # It may stop at 65,535 frames.
    np.testing.assert_allclose(export.tracks[0].positions[: len(seen)], seen, atol=1e-12)
