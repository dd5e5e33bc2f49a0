import csv
import itertools
import math
from datetime import datetime, timedelta

import numpy as np
import pytest

from freefloat.studies.mission import orbits
from freefloat.studies.mission.catalogue import read_catalogue
from freefloat.studies.mission.design import design_mission
from freefloat.studies.mission.folder import write_folder
from freefloat.studies.mission.problem import Mission
from support.commands import freefloat, summary
from support.files import ROOT, public_data
from support.missions import fly_burns, group, integrate, omm_row, write_mission

STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def design_into(path):
    write_folder(design_mission(Mission(path)), path.parent / "out")
    return path.parent / "out"


def check_arrival(folder, catalogue, row):
    """Integrate the target from its SGP4 state on day 0, and the servicer through its burns."""
    who = (row["target"], row["number"])
    burns = [b for b in table(folder, "burns") if (b["target"], b["number"]) == who]
    (found,) = (s for s in read_catalogue(catalogue) if (s.name, s.number) == who)
    start = found.state(datetime.fromisoformat(summary(folder)["start"]))
    target = integrate(start, float(burns[-1]["time_s"]))
    servicer = fly_burns(np.array([float(burns[0][key]) for key in STATE]), burns)
    assert np.linalg.norm((servicer - target)[:3]) < 10e3
    assert np.linalg.norm((servicer - target)[3:]) < 1


def check_schedule(folder, mission):
    """Each target appears once, and each servicer keeps to its skills, its tank and the clock."""
    rows, burns, settings = table(folder, "schedule"), table(folder, "burns"), mission.settings
    listed = [(row["target"], row["number"]) for row in rows + table(folder, "unserved")]
    assert len(set(listed)) == len(listed) == summary(folder)["metrics"]["targets"]
    deadlines = {(t.name, t.number): t.deadline_days for t in mission.targets}
    for name, visits in itertools.groupby(rows, lambda row: row["servicer"]):
        kind, free, place = settings.fleet[name.rpartition("-")[0]], 0.0, "parking"
        for row in visits:
            leaves, arrives = float(row["departure_day"]), float(row["arrival_day"])
            assert free <= leaves < arrives <= deadlines[row["target"], row["number"]]
            assert row["service"] in kind.capabilities
            assert row["origin"] == place
            assert float(row["miss_km"]) < 10
            free, place = arrives + settings.services[row["service"]].days, row["target"]
        delta_v = sum(float(burn["delta_v_m_s"]) for burn in burns if burn["servicer"] == name)
        mass = (kind.dry_mass + kind.fuel) * math.exp(-delta_v / 9.80665 / kind.specific_impulse)
        assert float(row["fuel_left_kg"]) == pytest.approx(mass - kind.dry_mass)
        assert mass >= kind.dry_mass


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission") / "résultat 1"
    return folder, freefloat("mission", "morning_orbits", "--out", folder).stdout


def test_the_example_is_scheduled_and_explained(example):
    folder, printed = example
    check_schedule(folder, Mission("morning_orbits"))
    reasons = {row["target"]: row["reason"] for row in table(folder, "unserved")}
    assert reasons.keys() == {"TELESCOPE", "STAGE 7"}
    assert "out of reach" in reasons["STAGE 7"]
    assert "no group can do the service 'assemble'" in printed
    found = summary(folder)
    assert found["metrics"]["saving_percent"] > 0
    for name, key in (("fuel", "fuel_kg"), ("wait", "mean_wait_days")):
        share = found["same_targets"][key] / found["nearest_first"][key]
        assert found["metrics"][f"{name}_saving_percent"] == pytest.approx(100 * (1 - share))
    assert "J2 alone" in printed and "SGP4's targets" in printed
    assert len(table(folder, "front")) > 3
    assert "Timeline" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["hohmann", "lambert", "drift"])
def test_the_dearest_chosen_transfer_of_each_kind_arrives_when_integrated(example, kind):
    rows = [row for row in table(example[0], "schedule") if row["kind"] == kind]
    dearest = max(rows, key=lambda row: float(row["delta_v_m_s"]))
    check_arrival(example[0], ROOT / "config/missions/morning_orbits.csv", dearest)


@pytest.mark.parametrize("kind", ["hohmann", "lambert", "drift"])
def test_a_whole_tour_of_one_kind_flies_from_the_parking_orbit(tmp_path, kind):
    rows = [omm_row("A", 760, 100.8, 200, e=0.006), omm_row("B", 640, 99.5, 30, inclination=97.5)]
    keys = {"fleet": {"crew": group()}, "transfers": {"kinds": [kind]}, "horizon_days": 16}
    folder = design_into(write_mission(tmp_path, rows, **keys))
    schedule, burns = table(folder, "schedule"), table(folder, "burns")
    assert [row["kind"] for row in schedule] == [kind, kind]
    for row in schedule:
        check_arrival(folder, tmp_path / "targets.csv", row)
    parked = orbits.state(orbits.sun_synchronous(700e3, np.radians(100)))
    servicer = fly_burns(integrate(parked, float(burns[0]["time_s"])), burns)
    assert np.linalg.norm(servicer[:3] - [float(burns[-1][key]) for key in STATE[:3]]) < 10e3


def test_inclined_debris_is_served_and_drag_shows_in_the_miss_against_sgp4(tmp_path):
    rows = [
        omm_row(f"D{n}", 600, 40 + n, 70 * n, inclination=86.4) + f",{0.01 * n}" for n in (0, 1)
    ]
    path = write_mission(tmp_path, rows, parking={}, horizon_days=30)
    catalogue = tmp_path / "targets.csv"
    catalogue.write_text(catalogue.read_text().replace("MEAN_ANOMALY", "MEAN_ANOMALY,BSTAR"))
    folder = design_into(path)
    check_schedule(folder, Mission(path))
    rows = sorted(table(folder, "schedule"), key=lambda row: row["target"])
    for row, found in zip(rows, read_catalogue(catalogue), strict=True):
        check_arrival(folder, catalogue, row)
        last = [burn for burn in table(folder, "burns") if burn["target"] == found.name][-1]
        there = found.state(found.epoch + timedelta(float(row["arrival_day"])))[:3]
        miss = np.linalg.norm(there - [float(last[key]) for key in STATE[:3]])
        assert float(row["sgp4_miss_km"]) == pytest.approx(miss / 1e3, abs=0.01)
    assert summary(folder)["metrics"]["worst_sgp4_miss_km"] == float(rows[1]["sgp4_miss_km"]) > 100


def test_each_unserved_target_has_its_reason(tmp_path):
    rows = [omm_row("Near"), omm_row("Other", node=102), omm_row("Far", node=200), omm_row("Soon")]
    rows += [omm_row("Oval", 1500, e=0.1), omm_row("Flat", inclination=1), omm_row("High", 5000)]
    targets = [{"file": "targets.csv", "service": "fix"}]
    targets.append(targets[0] | {"only": ["soon"], "deadline_days": 0.5})
    keys = {"fleet": {"crew": group()}, "targets_per_servicer": 1, "targets": targets}
    folder = design_into(write_mission(tmp_path, rows, **keys))
    reasons = {row["target"]: row["reason"] for row in table(folder, "unserved")}
    expected = {"Other": "needed for other", "Far": "out of reach", "Soon": "deadline"}
    expected |= {"Oval": "eccentricity", "Flat": "equator", "High": "perigee"}
    assert reasons.keys() == expected.keys()
    assert all(words in reasons[name] for name, words in expected.items())


@pytest.mark.parametrize("row", [omm_row("Far", node=250), omm_row("Flat", inclination=1)])
def test_serving_nothing_is_a_failure_with_a_report(tmp_path, row):
    freefloat("mission", write_mission(tmp_path, [row]), "--out", tmp_path / "out", code=1)
    assert summary(tmp_path / "out")["outcome"] == "failed"
    assert len(table(tmp_path / "out", "unserved")) == 1


def test_names_stay_text(tmp_path):
    path = write_mission(tmp_path, [omm_row("=1+1<img src=x>")], fleet={"<u>x": group()})
    folder = design_into(path)
    assert table(folder, "burns")[0]["target"] == "'=1+1<img src=x>"
    page = (folder / "report.html").read_text("utf-8")
    assert not any(text in page for text in ("<img src=x", "u003cimg src=x", "<u>x", "u003cu>x"))


def test_a_bad_tle_line_is_named_and_nothing_is_written(tmp_path):
    (tmp_path / "a.tle").write_text("SAT\n1 00001U\n")
    path = write_mission(tmp_path, [], targets=[{"file": "a.tle", "service": "fix"}])
    assert "a.tle:2: " in freefloat("mission", path, "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_folder_is_replaced_only_when_asked_and_the_result_repeats(tmp_path):
    path = write_mission(tmp_path, [omm_row("T", 720)])
    folder = design_into(path)
    burns = table(folder, "burns")
    assert "--overwrite" in freefloat("mission", path, "--out", folder, code=2).stderr
    freefloat("mission", path, "--out", folder, "--overwrite")
    assert table(folder, "burns") == burns
    (folder / "burns.csv").unlink()
    refusal = freefloat("mission", path, "--out", folder, "--overwrite", code=2).stderr
    assert "not from a mission" in refusal


@pytest.mark.exhaustive
@pytest.mark.slow
def test_ninety_servicers_are_dispatched_to_real_objects(tmp_path):
    catalogue = public_data("orbits/sun_synchronous.tle")
    targets = [{"file": str(catalogue), "service": "fix"}]
    targets.append(targets[0] | {"service": "tow", "only": ["SL-16 R/B", "CZ-4B R/B", 27386]})
    fleet = {"light": group(60, ["fix"], 120), "heavy": group(30, ["fix", "tow"], 200)}
    path = write_mission(tmp_path, [], targets=targets, fleet=fleet, parking={}, horizon_days=60)
    printed = freefloat("mission", path, "--out", tmp_path / "out").stdout
    found = summary(tmp_path / "out")
    check_schedule(tmp_path / "out", Mission(path))
    assert found["metrics"]["targets"] == 102
    assert found["metrics"]["served"] >= found["nearest_first"]["served"] > 40
    assert found["metrics"]["saving_percent"] > 0
    assert found["metrics"]["fuel_kg"] == pytest.approx(found["dispatch"]["fuel_kg"], rel=0.05)
    assert "Saving over nearest-first dispatch" in printed
    assert "Highs" not in printed
    rows = table(tmp_path / "out", "schedule")
    for row in {row["kind"]: row for row in rows}.values():
        check_arrival(tmp_path / "out", catalogue, row)
