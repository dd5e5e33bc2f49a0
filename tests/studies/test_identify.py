import numpy as np
import pytest

import freefloat
from freefloat.estimation.identification.equations import Regressors
from freefloat.estimation.identification.fit import fit
from freefloat.model.tree import UPPER
from freefloat.recording.recording import Recording
from freefloat.scenario.setup import Setup
from freefloat.studies.identification.study import Identification
from support import commands
from support.files import SERVICER, link, planar_arm, write_scenario, write_urdf

TRUE_TOTAL = 235.6662


@pytest.fixture(scope="module")
def run():
    return freefloat.simulate("servicer_identify")


def peak_error(model):
    overrides = {"robot.urdf": model, "plant.urdf": SERVICER}
    return freefloat.simulate("workspace_line_uncertain", overrides).metrics[
        "peak_position_error_m"
    ]


def standard_scores(estimates, truth):
    scores = []
    for estimate in estimates:
        real = truth.description.links[estimate.link.name]
        scores.append(
            (estimate.values - np.r_[real.mass, real.center, real.inertia[UPPER]])
            / estimate.deviations
        )
    return np.abs(scores)


@pytest.mark.slow
def test_the_identified_model_tracks_five_times_better(run, tmp_path):
    shown = commands.freefloat("identify", run.save(tmp_path), "--total-mass", TRUE_TOTAL).stdout
    assert "momentum and joint efforts" in shown
    assert peak_error(tmp_path / "identified.urdf") < peak_error(SERVICER) / 5
    identified = freefloat.Robot.from_urdf(tmp_path / "identified.urdf")
    assert identified.warnings == []  # So every link obeys the triangle inequality.
    assert identified.total_mass == pytest.approx(TRUE_TOTAL, rel=1e-5)
    assert "already exists" in commands.freefloat("identify", tmp_path, code=2).stderr


def test_efforts_give_the_scale_and_the_uncertainties_are_honest(run, tmp_path):
    found = Identification([Recording(run.save(tmp_path))]).inertia.fit
    mass, deviation = found.total_mass
    assert abs(mass - TRUE_TOTAL) < 4 * deviation < 0.02 * TRUE_TOTAL
    assert standard_scores(found.estimates, run.robot).max() < 4
    by_name = {estimate.link.name: estimate for estimate in found.estimates}
    assert by_name["base_link"].determined.all()
    # Links that are fixed together move as one. The base has 10 combinations, and a joint adds 7.
    assert not by_name["wrist_3"].determined[0]
    assert 10 < found.combinations <= 59


def test_momentum_alone_is_enough_at_any_momentum():
    run = freefloat.simulate("servicer_identify", {"initial.angular_velocity": [0.02, 0, 0.05]})
    model = Setup.load("servicer_identify").stage.model
    equations, random = Regressors(model), np.random.default_rng(0)
    q = run.q + random.normal(size=run.q.shape) * np.r_[[2e-4] * 3, [5e-4] * 4, [3e-5] * 7]
    equations.add(run.time, np.hstack([q, 0 * run.v]), np.nan * run.tau, np.empty((len(q), 0)))
    equations.finish()
    found = fit(equations, [("robot", name) for name in model.robot.frame_names], TRUE_TOTAL)
    assert set(found.errors) == set(range(6))
    assert standard_scores(found.estimates, run.robot).max() < 4
    assert found.estimates[0].values[4] == pytest.approx(228.91 / 6, rel=0.03)


@pytest.mark.filterwarnings("ignore::freefloat.FreefloatWarning")
def test_a_grasped_object_is_weighed(tmp_path):
    guess = write_urdf(tmp_path / "guess.urdf", [link("box", 2, (0.05, 0.05, 0.05))])
    real = write_urdf(tmp_path / "real.urdf", [link("box", 5, (0.2, 0.2, 0.3), "0.1 -0.05 0")])
    scenario = write_scenario(
        tmp_path / "s.yaml",
        duration=30,
        robot={"urdf": str(write_urdf(tmp_path / "arm.urdf", planar_arm(3))), "base": "planar"},
        bodies={
            "box": {
                "urdf": str(guess),
                "base": "planar",
                "initial": {"position": [2, 0, 0]},
                "plant": {"urdf": str(real)},
            }
        },
        constraints={"hand": {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "box"}}},
        task={"kind": "excite", "amplitude": 0.6, "grips": ["hand"]},
        sensors={"base_position": 2e-4, "base_orientation": 1e-3},
    )
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded"
    (box,) = Identification(
        [Recording(run.save(tmp_path / "run"))], only=["box"]
    ).inertia.fit.estimates
    assert box.values[[0, 1, 2, 9]] == pytest.approx([5, 0.1, -0.05, 0.3], rel=0.05)
    assert box.determined[[0, 1, 2, 9]].all()
    assert not box.determined[[3, 6, 8]].any()  # Motion in a plane says nothing of height.


@pytest.mark.slow
def test_a_recording_too_short_to_use_is_refused(tmp_path):
    freefloat.simulate("workspace_line").save(tmp_path)
    assert "no stretch of 6 s" in commands.freefloat("identify", tmp_path, code=2).stderr
    assert (
        "Did you mean 'forearm'"
        in commands.freefloat("identify", tmp_path, "--only", "forarm", code=2).stderr
    )


def tumble(tmp_path, **sensors):
    """A box of 50 kg tumbles beside an idle arm. Its moments are not those of its URDF."""
    guess = write_urdf(tmp_path / "guess.urdf", [link("box", 50, (4, 5, 6))])
    real = write_urdf(tmp_path / "real.urdf", [link("box", 50, (3.5, 5, 6.5))])
    initial = {"position": [0, 6, 0], "angular_velocity": [0.04, 0.03, 0.08]}
    scenario = {
        "duration": 60,
        "control_rate": 10,
        "robot": {"urdf": str(write_urdf(tmp_path / "arm.urdf", planar_arm(1)))},
        "bodies": {"box": {"urdf": str(guess), "initial": initial, "plant": {"urdf": str(real)}}},
        "sensors": sensors,
        "task": {"kind": "coast"},
    }
    return freefloat.simulate(scenario).save(tmp_path / "run")


def test_nothing_is_written_where_nothing_is_determined(tmp_path):
    folder = tumble(tmp_path, base_position=0.005, base_orientation=0.01)
    shown = commands.freefloat("identify", folder, "--only", "box", code=1).stderr
    assert "determine none of the 10 unknowns" in shown
    assert not list(folder.glob("identified*"))


def test_a_free_tumble_gives_the_ratios_of_inertia_and_leaves_the_mass(tmp_path):
    folder = tumble(tmp_path, base_position=1e-6, base_orientation=1e-6)
    (box,) = Identification([Recording(folder)], only=["box"]).inertia.fit.estimates
    assert box.values[0] == 50 and not box.determined[0]
    moments = box.values[[4, 7, 9]]
    assert moments / moments[1] == pytest.approx([0.7, 1, 1.3], rel=0.01)
    assert moments.sum() == pytest.approx(15, rel=0.2)
