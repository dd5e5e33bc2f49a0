"""A scenario as an MJCF file, for MuJoCo's own tools."""

from dataclasses import astuple
from pathlib import Path

from freefloat.arrays import Array
from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.errors import InputError, PlanningError
from freefloat.model.constraints import Constraint
from freefloat.outputs import write_file
from freefloat.planning.sequencer import Measurement, Sequencer
from freefloat.referee.grips import mismatch_of
from freefloat.scenario.setup import Setup


def export_mjcf(setup: Setup, path: Path, overwrite: bool) -> list[str]:
    """Write the scenario's plant. Returns, in words, where the file differs from it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or --overwrite")
    mjcf = Mjcf(setup)
    mjcf.add_visuals()
    for grip in _closed_at_start(setup, mjcf.start):
        mjcf.close(grip)
    write_file(path, str(mjcf))
    return mjcf.omissions


def _closed_at_start(setup: Setup, start: Array) -> list[Constraint]:
    """The welds that the first leg closes at once. It is planned only if one could close."""
    system = setup.plant.system
    near = []
    for grip in (c for c in system.structure.constraints if c.kind == "grip" and not c.jaws):
        mismatch = mismatch_of(system, grip.name, start[None])
        if (mismatch <= astuple(setup.rules.envelopes[grip.name])).all():
            near.append(grip)
    if not near:
        return []
    try:
        leg = Sequencer(setup.task.legs).next(Measurement(0.0, start[setup.unmodelled.state]))
    except PlanningError:
        return []
    return [grip for grip in near if grip.name in leg.grips]
