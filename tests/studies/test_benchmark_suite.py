"""What the benchmark's suite holds. A change to it needs a new ``VERSION``, and new pins."""

import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import freefloat
from freefloat.model.tumble import mass_properties
from freefloat.resources import bundled, find_file
from freefloat.scenario.files import read_scenario
from freefloat.studies.benchmark import suite
from support.files import ROOT

PINS = {1: {"files": "e5f0d3a6e646b08b", "draws": "78003fe1782ce99d"}}
FOLDERS = ("config/campaigns/benchmark", "config/scenarios/benchmark", "urdf/benchmark")
FILES = sorted(
    [ROOT / "urdf/fuel_port.obj", *(x for each in FOLDERS for x in (ROOT / each).rglob("*.*"))]
)
CHANGED = "the benchmark has changed. Undo that, or raise its VERSION and pin the new one"


def digest(data):
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def content(path):
    """All but the comments and the layout."""
    text = path.read_text("utf-8")
    if path.suffix == ".yaml":
        return yaml.safe_load(text)
    return re.sub(r"(?s:<!--.*?-->)|(?m:^#.*)", "", text).split()


def body(name, size):
    path = ROOT / f"urdf/benchmark/{name}.urdf.xacro"
    return freefloat.Robot.from_urdf(path, xacro={"size": size}, compiled=False)


def test_its_files_are_those_of_its_version():
    files = {path.relative_to(ROOT).as_posix(): content(path) for path in FILES}
    assert digest(files) == PINS[suite.VERSION]["files"], CHANGED


def test_its_draws_are_those_of_its_version():
    campaign = suite.campaign_of("small_derelict_hard_fault")
    draws = [campaign.overrides(run) for run in range(campaign.count)]
    rounded = json.loads(json.dumps(draws), parse_float=lambda text: f"{float(text):.9g}")
    assert digest(rounded) == PINS[suite.VERSION]["draws"], CHANGED


def test_it_reads_no_file_that_is_not_pinned():
    pinned = {path.resolve() for path in FILES}
    for name in suite.PROBLEMS:
        scenario = content(find_file("campaign", f"benchmark/{name}"))["scenario"]
        document = read_scenario(scenario)
        read = {Path(place.rpartition(":")[0]).resolve() for place in document.places.values()}
        assert len(read) > 2 and read <= pinned
        for section in (document.data["robot"], *document.data["bodies"].values()):
            assert "freefloat_bringup/urdf/benchmark/" in str(section["urdf"])
    for path in (ROOT / "urdf/benchmark").iterdir():
        for named in re.findall(r'filename="([^"]*)"', path.read_text("utf-8")):
            assert (path.parent / named).resolve() in pinned


def test_every_bundled_problem_is_scored_and_has_a_seed_of_its_own():
    files = {name: content(path) for name, path in bundled("campaign", "benchmark").items()}
    assert sorted(files) == sorted(suite.PROBLEMS)
    assert len({data["seed"] for data in files.values()}) == len(files) >= 24
    assert {data["runs"] for data in files.values()} == {suite.RUNS}
    with_faults = {
        name for name, data in files.items() if "plant.failures.valve.at" in data["vary"]
    }
    assert with_faults == set(suite.GROUPS["fault: stuck valve"])
    assert [len(names) for names in suite.GROUPS.values()] == [8] * 3 + [12] * 6


@pytest.mark.slow
def test_more_runs_keep_the_draws_and_another_seed_has_none_of_them():
    own = suite.campaign_of("berthing").values
    assert np.array_equal(suite.campaign_of("berthing", runs=6).values[: len(own)], own)
    assert not np.isin(suite.campaign_of("berthing", seed=1).values, own).any()


def test_problems_are_chosen_by_name_or_pattern():
    chosen = suite.chosen_problems(["insertion", "small_light_*_fault", "benchmark/insertion"])
    assert chosen == ["small_light_standard_fault", "small_light_hard_fault", "insertion"]
    with pytest.raises(freefloat.InputError, match=r"berthng.*berthing"):
        suite.chosen_problems("berthng")
    with pytest.raises(freefloat.InputError, match=r"benchmark/berthng.*benchmark/berthing"):
        find_file("campaign", "benchmark/berthng")


@pytest.mark.parametrize(
    ("size", "masses", "reach"),
    [
        ("small", (45.4, 24, 500), 2),
        ("medium", (227, 120, 2500), 4),
        ("large", (1650, 900, 7828), 8),
    ],
)
def test_the_bodies_are_as_the_manual_has_them(size, masses, reach):
    bodies = [body(name, size) for name in ("servicer", "satellite", "derelict")]
    assert [each.total_mass for each in bodies] == pytest.approx(masses)
    shoulder, wrist = (bodies[0].pose(bodies[0].neutral(), x) for x in ("upper_arm", "wrist_1"))
    assert np.linalg.norm(wrist - shoulder) == pytest.approx(reach)
    assert len(bodies[0].thrusters) == 16


def test_the_large_derelict_has_envisats_published_inertia():
    published = [[17023.3, 397.1, -2171.4], [397.1, 124825.7, 344.2], [-2171.4, 344.2, 129112.2]]
    center, inertia = mass_properties(body("derelict", "large"))[-2:]
    assert center == pytest.approx(np.zeros(3), abs=1e-6)
    assert inertia == pytest.approx(np.array(published), rel=1e-5)


class Idle:
    commanded_grips = ()

    def __call__(self, seen):
        return np.zeros(len(seen.applied))


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("name", ["small_light_hard", "large_derelict_standard"])
def test_the_referee_asks_of_a_capture_what_its_scenario_states(name):
    scenario = freefloat.Scenario.load(f"benchmark/{name}", {"duration": 1})
    stated = scenario.to_dict()
    run = freefloat.simulate(scenario, controller=Idle())
    assert stated["task"]["tolerance"] == stated["constraints"]["grasp"]["envelope"]
    assert {check.name: check.limit for check in run.checks} == pytest.approx(
        {
            "ran_to_its_end": 1,
            "longest_gap_s": 0.03,
            "grasp_closed": 1,
            "missed_grips": 0,
            "final_relative_rate_radps": stated["require"]["final_relative_rate_radps"]["at_most"],
            "final_joint_rate_radps": stated["rest_rate"],
            "peak_hand_force_n": stated["loads"]["hand"]["force"],
            "rate_of_limit_percent": 102.2,
            "min_clearance_m": -1e-6,
        }
    )
