"""``freefloat.campaign`` with a user's controller or estimator."""

import csv
import functools
import importlib
import json
import os
import re
import subprocess
import sys
import threading

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.planning.trajectory import Trajectory
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.journal import heading
from freefloat.studies.campaign.own_parts import OwnParts
from support.files import write_scenario

pytest.importorskip("distributed")

STUDY = {
    "scenario": "workspace_pose_uncertain",
    "set": {"duration": 0.05},
    "runs": 2,
    "vary": {"initial.joints.elbow": {"kind": "sweep", "values": [-1.5, -1.0]}},
}
SCRIPT = """
import numpy as np
import freefloat

print("started")
DAMPING = 3.0

def damp(seen):
    if seen.q[10] > -1.2 and seen.time > 0.01:
        raise RuntimeError("too straight")
    return -DAMPING * seen.v[6:] + 0.1

def scaled(factor):
    return lambda scenario: lambda seen: seen.replace(v=factor * seen.v)

found = freefloat.campaign("study.yaml", "out", lambda scenario: damp, scaled(2), workers=1)
print(found["failed_checks"]["controller"])
case = freefloat.simulate("out/worst/run_0.yaml", controller=damp, estimator=scaled(2)(None))
print(case.metrics["peak_joint_torque_nm"])
"""


@pytest.fixture
def file(tmp_path):
    return write_scenario(tmp_path / "study.yaml", **STUDY)


def study(file, controller=None, estimator=None):
    return Campaign(file, own=OwnParts.of(controller, estimator))


def rows(folder):
    return list(csv.DictReader((folder / "runs.csv").read_text("utf-8").splitlines()))


def constant(effort):
    return lambda scenario: lambda seen: np.full(7, effort)


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_its_lambdas_and_closures_on_dask(file, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    first, second, *_ = rows(tmp_path / "out")
    assert done.stdout.split() == ["started", "2", first["peak_joint_torque_nm"]]
    assert (second["outcome"], second["failed_checks"]) == ("failed", "controller")
    assert "RuntimeError: too straight (script.py:10, in damp)" in second["reason"]
    assert len(re.findall(r"warning: run \d of study has failed: the controller", done.stderr)) == 1


@pytest.mark.slow
def test_it_resumes_with_the_same_parts_alone_and_shares_a_pool(file, tmp_path):
    from freefloat.studies.campaign.folder import run_campaigns

    folder = tmp_path / "a"
    folder.mkdir()
    kept = json.dumps([1, "failed", "from before", {}, ["x"]]).encode() + b"\n"
    journal = heading(study(file, constant(0.1)).fingerprints[0]) + kept
    (folder / "unfinished.jsonl").write_bytes(journal)
    for others in ((), (constant(0.2),), (constant(0.1), parts.Estimator)):
        with pytest.raises(freefloat.InputError, match="another scenario, controller or estimator"):
            freefloat.campaign(file, folder, *others)

    both = {folder: study(file, constant(0.1)), tmp_path / "b": study(file, constant(0.2))}
    options = {"label": "Both", "workers": 1, "keep_finished": True, "rehearse": False}
    summaries = run_campaigns(both, **options)
    assert rows(folder)[1]["reason"] == "from before"
    peaks = [each["percentiles"]["peak_joint_torque_nm"]["max"] for each in summaries.values()]
    assert peaks == [0.1, 0.2]
    assert run_campaigns(both, **options) == summaries
    with pytest.raises(freefloat.InputError, match="already holds a campaign"):
        run_campaigns({folder: study(file, constant(0.2))}, **options)


@pytest.mark.parametrize(
    ("part", "make", "reason"),
    [
        ("controller", lambda s: lambda seen: 1 / 0, "raised, at 0 s, ZeroDivisionError"),
        ("controller", lambda s: lambda seen: sys.exit(3), "SystemExit: 3"),
        ("controller", lambda s: lambda seen: seen.body("moon"), "unknown body 'moon'"),
        ("controller", lambda s: lambda seen: None, "returned None at 0 s, in place of 7 finite"),
        ("controller", lambda s: lambda t, q, v: v, "in place of 7 finite"),
        ("controller", constant(np.nan), "returned array([nan, nan"),
        ("controller", lambda s: None, "that was made is None"),
        ("controller", lambda s: lambda: 0, "is called as controller(t, q, v)"),
        ("controller", lambda s: {}["gain"], "raised, as it was made, KeyError: 'gain'"),
        ("estimator", lambda s: lambda seen: seen.q, "in place of seen or seen.replace"),
        ("estimator", lambda s: lambda seen: seen.replace(v=np.nan * seen.v), "v holds NaN"),
    ],
)
def test_a_part_that_raises_or_returns_nonsense_fails_its_run(file, part, make, reason):
    found = study(file, **{part: make})
    result = found.job.run(0, found.overrides(0))
    assert (result.outcome, result.failed_checks) == ("failed", (part,))
    assert result.reason.startswith(f"the {part} ") and reason in result.reason


def test_the_built_in_estimator_as_a_users_gives_the_same_run(file):
    own, built_in = study(file, estimator=parts.Estimator), study(file)
    result = own.job.run(1, own.overrides(1))
    wanted = built_in.job.run(1, built_in.overrides(1))
    assert result.failed_checks == wanted.failed_checks
    assert result.metrics == pytest.approx(wanted.metrics)


def test_no_run_sees_what_another_left_in_a_closure(file):
    calls = []
    found = study(file, lambda s: lambda seen: calls.append(1) or np.full(7, 1e-3 * len(calls)))
    assert found.job.run(0, found.overrides(0)) == found.job.run(0, found.overrides(0))
    assert not calls


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"controller": lambda seen: -seen.v[6:]}, "lambda scenario: yours"),
        ({"controller": lambda t, q, v: q}, "makes one for a scenario"),
        ({"estimator": "kalman"}, "'kalman' is not"),
        ({"controller": functools.partial(lambda lock, s: 0, threading.Lock())}, "cannot be sent"),
        ({"workers": 0}, "from 1 up"),
        ({"overrides": {"backend": "mujuco"}}, "Did you mean 'mujoco'"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(file, tmp_path, given, message):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.campaign(file, tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()


def test_the_backend_is_the_files_unless_one_is_given(file):
    assert Campaign(file, {"backend": "mujoco"}).job.backend == "mujoco"
    assert Campaign(file, {"backend": "mujoco"}, "sim").job.backend == "sim"


MODULE = """
import dataclasses, functools, numpy as np
GAINS = {"kp": np.array([1.0]), "names": {"a", "b", "c"}}

@functools.cache
def helper():
    return 2.0

@dataclasses.dataclass
class Mine:
    scenario: object
    offset: float = 3.0

    def __post_init__(self):
        self.random = np.random.default_rng()

    @property
    def gain(self):
        return GAINS["kp"] * 4.0

    def __call__(self, seen):
        return [self.gain * helper() + self.offset for _ in range(7)]
"""


def test_any_edit_to_a_users_module_is_another_controller(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest(text):
        (tmp_path / "my_law.py").write_text(text)
        importlib.invalidate_caches()
        try:
            return OwnParts.of(importlib.import_module("my_law").Mine, None).digest
        finally:
            del sys.modules["my_law"]

    edits = [MODULE.replace(number, "9.0") for number in ("1.0", "2.0", "3.0", "4.0")]
    assert len(set(map(digest, [MODULE, *edits]))) == 5
    assert digest(MODULE) == digest(f"# A remark.\n\n{MODULE}")


@pytest.mark.slow
def test_the_same_controller_is_recognised_by_another_process(file, tmp_path):
    ending = """
from freefloat import parts
from freefloat.planning.trajectory import Trajectory
from freefloat.studies.campaign.design import Campaign, OwnParts
own = OwnParts.of(Mine, lambda scenario: parts.Estimator(scenario))
print(Campaign("study.yaml", own=own).fingerprints)
"""
    command = [sys.executable, "-c", MODULE + ending]
    environments = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
    first, second = (subprocess.check_output(command, cwd=tmp_path, env=e) for e in environments)
    assert first == second


def test_new_weights_in_the_same_file_are_another_controller(file, tmp_path):
    def make(scenario):
        weights = np.load(tmp_path / "weights.npy")
        return lambda seen: weights

    prints = []
    for value in (1.0, 1.0, 2.0):
        np.save(tmp_path / "weights.npy", np.full(7, value))
        prints.append(study(file, make).fingerprints[0])
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize("controller", [None, lambda scenario: lambda seen: np.zeros(7)])
def test_an_exception_of_ours_fails_its_run_and_one_of_the_machine_stops_all(
    file, monkeypatch, controller
):
    def raising(error):
        def sample(*_):
            raise error

        monkeypatch.setattr(Trajectory, "sample", sample)

    campaign = study(file, controller)
    raising(IndexError("one too far"))
    for result in (campaign.rehearse()[0], campaign.job.run(0, campaign.overrides(0))):
        assert result.outcome == "failed"
        assert result.failed_checks == ("controller" if controller else "internal_error",)
        assert re.search(r"IndexError: one too far \(\w+\.py:\d+, in \w+\)$", result.reason)
    raising(OSError(28, "No space left on device"))
    with pytest.raises(freefloat.FreefloatError, match=r"run 0 could not be played.*No space"):
        campaign.job.run(0, campaign.overrides(0))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "127.0.0.1:1:2", "tpc://127.0.0.1:1"])
def test_a_malformed_address_is_refused_before_a_client_is_made(file, tmp_path, address):
    with pytest.raises(freefloat.InputError, match="An address is written like") as refusal:
        freefloat.campaign(file, tmp_path / "out", scheduler=address)
    assert "distributed/client.py" not in str(refusal.getrepr(style="short"))
