"""Trains a policy, tries it beside its rivals, and writes it with a scenario and a report."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.errors import InputError
from freefloat.inputs.documents import dump_document, read_document
from freefloat.outputs import write_file
from freefloat.planning.policy import Policy
from freefloat.recording.folder import REPORT, check_folder, new_folder, write_summary
from freefloat.scenario.packing import SCENARIO
from freefloat.scenario.setup import Setup
from freefloat.studies.learning import rules
from freefloat.studies.learning.evaluation import (
    TEST,
    Actor,
    Checkpoint,
    Trial,
    Trials,
    validation_trials,
)
from freefloat.studies.learning.planner import PlannerTrials
from freefloat.studies.learning.report import write_report
from freefloat.studies.statistics import success_interval
from freefloat.tasks.policy.metrics import ANGLE, CLEARANCE, DISTANCE, OWN_CLEARANCE

POLICY = "policy.json"
SUMMARY_FORMAT = 1
TEST_EPISODES = 200


def learn(
    setup: Setup,
    folder: Path,
    overwrite: bool = False,
    on_check: Callable[[Checkpoint], None] = lambda check: None,
    planned: int = 0,
    policy: Policy | None = None,
) -> dict[str, Any]:
    """Returns the summary. An earlier policy in the folder stays until the new one is ready.

    One whose training was interrupted never replaces it, and the summary has its own ``folder``.

    Args:
        setup: From ``training_setup``.
        folder: Where to write.
        overwrite: Whether to replace what an earlier training wrote there.
        on_check: Hears how the policy does as it is trained.
        planned: On how many of the test episodes the planner is tried too.
        policy: One to try as it is. Nothing is then trained, and torch is not needed.
    """
    _check(folder, overwrite)
    trials = Trials(setup, TEST, TEST_EPISODES)
    planner = PlannerTrials(setup, TEST, min(planned, TEST_EPISODES)) if planned else None
    summary: dict[str, Any] = {"format": SUMMARY_FORMAT, "outcome": "succeeded"}
    summary["reason"], checks = "tried as it is", list[Checkpoint]()
    if policy is None:
        from freefloat.studies.learning.training import train

        began, cpu = time.monotonic(), time.process_time()
        policy, checks, is_interrupted = train(setup, on_check)
        seconds = {"wall_s": time.monotonic() - began, "cpu_s": time.process_time() - cpu}
        summary |= {
            "reason": "trained to its end",
            "training": {"steps": checks[-1].steps, **seconds},
        }
        if is_interrupted:
            summary |= {"outcome": "aborted", "reason": "interrupted by the user"}
            planner = None

    with new_folder(setup, folder, overwrite, [POLICY], precious=POLICY) as draft:
        draft.is_abandoned = summary["outcome"] == "aborted"
        scenario = draft.folder / SCENARIO
        policy.save(draft.folder / POLICY)
        data = read_document(scenario).data
        data["task"]["policy"] = POLICY
        write_file(scenario, dump_document(data))

        episodes = trials.episodes
        actors: dict[str, Actor] = {"trained": Policy.load(draft.folder / POLICY)}
        if policy.actions.space == "workspace":
            pace = rules.best_pace(validation_trials(setup))
            actors["sliding"] = rules.sliding(episodes, pace)
            actors["straight"] = rules.straight(episodes, pace)
            summary["rule"] = pace._asdict()
        actors["random"] = rules.at_random(episodes)
        results = {name: trials.run(actor) for name, actor in actors.items()}
        if planner:
            results = {"planner": planner.run()} | results
            summary["planner"] = {
                "unplanned": planner.unplanned,
                "median_cpu_s": float(np.median(planner.seconds)),
                "most_cpu_s": max(planner.seconds),
            }
        summary["policies"] = {name: _scores(trial) for name, trial in results.items()}
        summary["checks"] = [check._asdict() for check in checks]
        write_summary(summary, draft.folder)
        write_report(episodes.task, setup.name, summary, results, draft.folder / REPORT)
    return summary if draft.folder == folder else summary | {"folder": str(draft.folder)}


def _check(folder: Path, overwrite: bool) -> None:
    if (folder / POLICY).exists() and not overwrite:
        raise InputError(f"{folder}: already holds a policy. Choose another folder, or --overwrite")
    check_folder(folder, overwrite)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"{folder}: cannot be written")


def _scores(trial: Trial) -> dict[str, Any]:
    successes, count, metrics = int(trial.succeeded.sum()), len(trial.succeeded), trial.metrics
    return {
        "episodes": count,
        "success_rate": successes / count,
        "success_interval": success_interval(successes, count),
        "collision_rate": float(np.mean(np.fmin(metrics[CLEARANCE], metrics[OWN_CLEARANCE]) <= 0)),
        "self_collision_rate": float(np.mean(metrics[OWN_CLEARANCE] <= 0)),
        "abort_rate": float(trial.aborted.mean()),
        "median_distance_m": float(np.median(metrics[DISTANCE])),
        "median_angle_rad": float(np.median(metrics[ANGLE])),
    }
