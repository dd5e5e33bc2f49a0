"""Plays bundled scenarios on both plants, and prints the table of docs/guides/mujoco.md.

Give the names of some, or none for all of them.
"""

import sys
import warnings

import numpy as np

import freefloat
from freefloat.scenario.files import bundled_scenarios

HEADING = (
    "| Scenario | Ours | MuJoCo | Joints differ by | Metric that differs most | Ours | MuJoCo |\n"
    "|---|---|---|---|---|---|---|"
)
_SHARE = 0.01  # A metric is named if it differs by this share,
_AMOUNT = 1e-4  # and by this much in its own unit.


def row(name: str) -> str:
    ours = freefloat.simulate(name)
    try:
        theirs = freefloat.simulate(name, backend="mujoco")
    except freefloat.InputError as refusal:
        return f"| `{name}` | {ours.outcome} | refused: {refusal} | | | | |"
    rows = min(len(ours.time), len(theirs.time))
    arm = ours.robot.tree.base.nq + np.flatnonzero(ours.robot.tree.is_arm)
    joints = f"{np.abs(ours.q[:rows, arm] - theirs.q[:rows, arm]).max():.0e}" if len(arm) else ""
    cells = [f"`{name}`", ours.outcome, theirs.outcome, joints, *_most_different(ours, theirs)]
    return f"| {' | '.join(cells)} |"


def _most_different(ours: freefloat.Run, theirs: freefloat.Run) -> list[str]:
    shares = {}
    for name in ours.metrics.keys() & theirs.metrics.keys():
        pair = ours.metrics[name], theirs.metrics[name]
        if np.ptp(pair) > _AMOUNT:
            shares[name] = np.ptp(pair) / np.abs(pair).max()
    name = max(sorted(shares), key=shares.__getitem__, default=None)
    if name is None or shares[name] < _SHARE:
        return ["", "", ""]
    return [f"`{name}`", f"{ours.metrics[name]:.3g}", f"{theirs.metrics[name]:.3g}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(HEADING)
    for scenario in sys.argv[1:] or bundled_scenarios():
        print(row(scenario), flush=True)
