"""``freefloat.campaign``."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from freefloat.errors import FreefloatWarning
from freefloat.extras import require
from freefloat.inputs.arguments import checked_overrides, checked_path
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.own_parts import Maker, OwnParts


def campaign(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    controller: Maker | None = None,
    estimator: Maker | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    backend: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Run a campaign on Dask, write its folder, and return what its ``summary.json`` holds.

    After an interruption the same call resumes. A run in which the controller or the estimator
    raises, or returns what cannot be used, has failed, and its reason says so.

    Args:
        file: A campaign's YAML file, or a bundled name.
        out: The folder to write.
        controller: Makes one for a run. It is called as ``controller(scenario)`` with that run's
            Scenario, and returns a controller as ``simulate`` takes it.
        estimator: Makes an estimator in the same way.
        overrides: Values of the campaign's file by dotted key, as in ``{"runs": 100}``.
        backend: In place of the file's: ``sim``, ``mujoco`` or ``emulated``.
        workers: How many local processes to start. By default one a core.
        scheduler: The address of a Dask cluster to use instead, as ``tcp://127.0.0.1:8786``.
        overwrite: Whether to replace a campaign that is there, finished or not.
    """
    require("campaign", "dask", "distributed")
    from freefloat.studies.campaign.folder import run_campaigns

    folder = checked_path("out", out)
    name = file if isinstance(file, str) else checked_path("file", file)
    study = Campaign(
        name, checked_overrides(overrides), backend, OwnParts.of(controller, estimator)
    )
    for warning in study.warnings:
        warnings.warn(warning, FreefloatWarning, stacklevel=2)
    summaries = run_campaigns(
        {folder: study},
        label=study.label,
        scheduler=scheduler,
        workers=workers,
        overwrite=overwrite,
    )
    return summaries[folder]
