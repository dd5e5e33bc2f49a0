import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4.api import Satrec

from freefloat.errors import InputError
from freefloat.studies.mission.catalogue import read_catalogue
from freefloat.studies.mission.problem import Mission
from support.files import public_data
from support.missions import HEADER, group, omm_row, write_mission


def signed(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


ONE = signed("1 A0001U 27001A   27060.50000000  .00000100  00000+0 -12345-4 0  999")
TWO = signed("2 A0001  98.1900 100.2500 0012000  40.0000 320.5000 14.57000000    1")
OMM = {
    "OBJECT_NAME": "Étoile 1",
    "NORAD_CAT_ID": 100001,
    "EPOCH": "2027-03-01T12:00:00.000000",
    "MEAN_MOTION": 14.57,
    "ECCENTRICITY": 0.0012,
    "INCLINATION": 98.19,
    "RA_OF_ASC_NODE": 100.25,
    "ARG_OF_PERICENTER": 40,
    "MEAN_ANOMALY": 320.5,
    "BSTAR": -1.2345e-5,
    "OBJECT_ID": "2027-001A",
}
CSV = ",".join(OMM) + "\n" + ",".join(map(str, OMM.values()))
XP = "the elements of '{}' are for SGP4-XP"
XP_STAR = XP.format("Étoile 1")
FORMS = {
    "tle": f"Étoile 1\n{ONE}\n{TWO}\n",
    "3le": f"# A comment\n\n0 Étoile 1   \n{ONE}  \n{TWO}",
    "csv": CSV,
    "semicolons": re.sub(r"(?<!:00)\.", ",", CSV.replace(",", ";")),
    "json": json.dumps([OMM], ensure_ascii=False),
    "strings": json.dumps({k: str(v) for k, v in OMM.items()} | {"EPOCH": "2027-060T12:00:00Z"}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_form_gives_the_state_that_sgp4_reads(tmp_path, form, encoding):
    (path := tmp_path / "mes orbites").write_text(FORMS[form], encoding, newline="\r\n")
    (found,) = read_catalogue(path)
    assert (found.name, found.number) == ("Étoile 1", "100001")
    _, position, velocity = Satrec.twoline2rv(ONE, TWO).sgp4_tsince(2 * 1440)
    state = found.state(datetime(2027, 3, 3, 12, tzinfo=UTC))
    assert state == pytest.approx(1e3 * np.array([*position, *velocity]), abs=0.01)


def test_real_sets_are_read_as_sgp4_reads_them():
    path = public_data("orbits/sun_synchronous.tle")
    lines, sets = path.read_text().splitlines(), read_catalogue(path)
    assert len(sets) == 102
    for found, one, two in zip(sets, lines[1::3], lines[2::3], strict=True):
        _, position, _ = Satrec.twoline2rv(one, two).sgp4_tsince(1440)
        assert found.state(found.epoch + timedelta(1))[:3] / 1e3 == pytest.approx(
            position, abs=1e-4
        )


def test_names_lose_control_codes_and_numbers_a_point(tmp_path):
    fields = OMM | {"OBJECT_NAME": "\x1b[32mA\tB\0", "NORAD_CAT_ID": 90.0}
    (path := tmp_path / "a.json").write_text(json.dumps(fields))
    assert [(s.name, s.number) for s in read_catalogue(path)] == [("A B", "90")]


def test_the_newest_set_of_an_object_is_kept(tmp_path):
    older = signed(ONE[:68].replace("27060", "27050"))
    (path := tmp_path / "a.tle").write_text("\n".join([older, TWO, ONE, TWO, older, TWO]))
    assert [(s.name, s.epoch.day) for s in read_catalogue(path)] == [("100001", 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"A\n{ONE}\n{TWO}\n\nB\n{ONE}\n{TWO.replace('98.19', '98.29')}", ":7: the checksum is"),
        (f"A\n{ONE[:50]}\n{TWO}", ":2: a TLE line has 69 characters, not 50"),
        (f"A\n{ONE}", ":2: expected line 2 of a TLE, but the file ends"),
        (f"{TWO}\n{ONE}", ":1: expected line 1"),
        (f"{ONE}\n{signed(TWO[:68].replace('A0001', 'A0002'))}", ":2: is of object A0002"),
        (f"{ONE}\n{signed(TWO[:68].replace(' 98.1900', '     nan'))}", ":2: INCLINATION: cannot"),
        (f"{ONE}\n{signed(TWO[:68].replace(' 98.', '198.'))}", ":2: INCLINATION: should be from"),
        (f"{signed(ONE[:68].replace('27060', '27460'))}\n{TWO}", ":1: epoch day"),
        ("", ": holds no element sets"),
        (CSV.replace("14.57", "inf"), ":2: MEAN_MOTION: expected a finite number"),
        (CSV.replace("EPOCH", "TIME"), ":1: the header lacks EPOCH"),
        (CSV.replace("12:00:00.000000", "12:00"), ":2: EPOCH: '2027-03-01T12:00' lacks seconds"),
        (json.dumps([OMM, OMM | {"BSTAR": float("nan")}]), ": object 2: BSTAR: should be from"),
        (json.dumps([OMM | {"REF_FRAME": "GCRF"}]), ": object 1: REF_FRAME: only SGP4"),
        (f"{signed(ONE[:62] + '4' + ONE[63:68])}\n{TWO}", f":1: {XP.format(100001)}"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "SGP4-XP"}), f": object 1: {XP_STAR}"),
        (json.dumps(OMM | {"BSTAR": None, "BTERM": 0.02}), f": object 1: {XP_STAR}"),
        (CSV.replace("\n", ",ephemeris type\n") + ",4", f":2: {XP_STAR}"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "SGP8"}), ": object 1: MEAN_ELEMENT_THEORY"),
        (json.dumps([OMM, 3]), ": object 2: should be an object"),
        ('[{"EPOCH":\n}]', ":2: not valid JSON"),
        ("<ndm><MEAN_MOTION>14</MEAN_MOTION></ndm>", ": OMM is read as CSV or JSON"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    (path := tmp_path / "bad").write_text(text, "utf-8")
    with pytest.raises(InputError, match=re.escape(f"{path}{message}")):
        read_catalogue(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 2}, "format: 2 is newer"),
        ({"fleet": {"a": group(60), "b": group(41)}}, "fleet: has 101 servicers"),
        ({"fleet": {"a": group(1, ["fixx"])}}, "fleet.a.capabilities.0: .* Did you mean 'fix'"),
        ({"targets": [{"file": "targets.csv", "service": "x"}]}, "targets.0.service: unknown"),
        ({"targets": [{"file": "targets.csv", "service": "fix", "only": [7]}]}, "targets.0.only.0"),
        ({"parking": {"altitude_km": [900, 500]}}, "parking.altitude_km: should lie from"),
        ({"start": "01/02/2027"}, "start: expected a time"),
    ],
)
def test_a_bad_key_is_named_with_its_line(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"mission.yaml:\d+: {message}"):
        Mission(write_mission(tmp_path, [omm_row("T")], **keys))


def test_old_elements_give_a_warning_and_a_decayed_object_a_reason(tmp_path):
    path = write_mission(tmp_path, [], start="2028-03-01")
    rows = [f"{HEADER},BSTAR", omm_row("High") + ",0", omm_row("Low", 300) + ",0.01"]
    (tmp_path / "targets.csv").write_text("\n".join(rows))
    mission = Mission(path)
    assert "2 element sets are over 30 days" in mission.warnings[0]
    assert [(t.name, reason[:17]) for t, reason in mission.refused] == [
        ("Low", "SGP4 cannot carry")
    ]
