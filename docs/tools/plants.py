"""Plays bundled scenarios on both plants, and prints what docs/how-it-works/plants.md sums up.

Give the names of some scenarios, or none for all of them.
"""

import sys
import warnings

import numpy as np

import freefloat
from freefloat.scenario.files import bundled_scenarios

HEADING = (
    "| Scenario | Verdict | Joints differ by | Main metric | Metric that differs most |\n"
    "|---|---|---|---|---|"
)
_SHARE = 0.01  # A metric is named if it differs by this share,
_AMOUNT = 1e-4  # and by this much in its own unit.


def row(name: str) -> str:
    ours = freefloat.simulate(name)
    try:
        theirs = freefloat.simulate(name, backend="mujoco")
    except freefloat.InputError as refusal:
        return f"| `{name}` | {ours.outcome} / refused: {refusal} | | | |"
    verdict = " / ".join(dict.fromkeys([ours.outcome, theirs.outcome]))
    rows = min(len(ours.time), len(theirs.time))
    arm = ours.robot.tree.base.nq + np.flatnonzero(ours.robot.tree.is_arm)
    joints = f"{np.abs(ours.q[:rows, arm] - theirs.q[:rows, arm]).max():.0e}" if len(arm) else ""
    pairs = {
        key: (x, theirs.metrics[key]) for key, x in ours.metrics.items() if key in theirs.metrics
    }
    judged = (check.full_name for check in ours.checks if check.full_name in pairs)
    named = next(judged, next(iter(pairs))), _most_different(pairs)
    metrics = (key and f"`{key}` {pairs[key][0]:.3g} / {pairs[key][1]:.3g}" for key in named)
    return f"| `{name}` | {verdict} | {joints} | {' | '.join(metrics)} |"


def _most_different(pairs: dict[str, tuple[float, float]]) -> str:
    shares = {key: np.ptp(x) / np.abs(x).max() for key, x in pairs.items() if np.ptp(x) > _AMOUNT}
    name = max(sorted(shares), key=shares.__getitem__, default="")
    return name if name and shares[name] >= _SHARE else ""


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(HEADING)
    for scenario in sys.argv[1:] or bundled_scenarios():
        print(row(scenario), flush=True)
