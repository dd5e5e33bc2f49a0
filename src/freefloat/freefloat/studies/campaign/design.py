"""A campaign that has been read and checked, with the values of all its runs."""

import hashlib
import math
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from freefloat import __version__
from freefloat.arrays import Array
from freefloat.backends.choice import checked_backend
from freefloat.errors import InputError, unknown
from freefloat.inputs.documents import Document, read_document
from freefloat.inputs.keys import KeyPath
from freefloat.inputs.settings import LAW_SPELLINGS, TIME_SPELLINGS, validate
from freefloat.inputs.text import stem_text
from freefloat.referee.rules import Backend
from freefloat.resources import find_file
from freefloat.scenario.drives import FIGURES
from freefloat.scenario.files import find_scenario, read_scenario
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.fingerprint import fingerprint, first_release_files
from freefloat.studies.campaign.job import Job, RunResult
from freefloat.studies.campaign.own_parts import BUILT_IN, OwnParts, PartError
from freefloat.studies.campaign.schema import (
    FORMAT,
    MAX_RUNS,
    MAX_VARIED,
    CampaignFile,
    GridAxis,
    OneOf,
)

NOISE_SEED = "sensors.seed"
_MAX_VALUES = 20_000_000
_BY_JOINT, _BY_LINK = ("joints", "joint_rates"), ("masses", "mass_scale")


class Campaign:
    """``values`` has a row for each run and a column for each of ``keys``.

    A column depends only on the seed and its key, so more runs or keys leave it as it was.

    Args:
        name: A campaign's file, or a bundled name.
        overrides: Values of that file, by dotted key.
        backend: In place of the file's.
        own: A user's controller and estimator.
    """

    def __init__(
        self,
        name: str | Path,
        overrides: Mapping[str, Any] | None = None,
        backend: str | None = None,
        own: OwnParts = BUILT_IN,
    ) -> None:
        path = find_file("campaign", name)
        self._document = document = read_document(path)
        for key, value in (overrides or {}).items():
            document.override(key, value, CampaignFile)
        if isinstance(version := document.data.get("format"), int) and version > FORMAT:
            self._refuse(("format",), f"{version} is newer than this freefloat reads. Upgrade it")
        if "scenario" not in document.data and document.data.keys() & {"task", "extends"}:
            raise InputError(f"{path}: is a scenario. A campaign file names one, as 'scenario: …'")
        self.name, self.settings = stem_text(path), validate(CampaignFile, document)
        played_on = self._backend() if backend is None else checked_backend(backend)
        self.job = Job.of(self._scenario(path.parent), played_on, own)
        self._written = dict(self._expanded())
        self.keys = list(self._written)
        variations = {key: self.settings.vary[written] for key, written in self._written.items()}
        self.sweeps = {key: v.points for key, v in variations.items() if isinstance(v, GridAxis)}
        self.count = self.settings.runs * math.prod(map(len, self.sweeps.values()))
        if self.count > MAX_RUNS or self.count * len(self.keys) > _MAX_VALUES:
            problem = f"{self.count} runs of {len(self.keys)} values are too many. The limits are"
            self._refuse(("runs",), f"{problem} {MAX_RUNS} runs and {_MAX_VALUES} values in all")
        self.values = np.empty((self.count, len(self.keys)))
        for column, key in enumerate(self.keys):
            self.values[:, column] = self._column(key)
        self._noise_seeds = self._random(NOISE_SEED).integers(2**31, size=self.count)
        self._check_extremes()

    @property
    def label(self) -> str:
        return f"{self.count} runs of {self.job.setup.name}"

    @cached_property
    def fingerprints(self) -> tuple[str, ...]:
        """Today's, and then the one that the first release gave the same campaign."""
        written = list(read_scenario(self._scenario_path).places)
        versions = self.job.files, first_release_files(self.job.files, written)
        runs = (self.keys, self.values, self._noise_seeds, self.job.backend)
        own = self.job.own.identity(self.job.setup)
        return tuple(fingerprint(files, *runs, own) for files in versions)

    @cached_property
    def results_fingerprint(self) -> str:
        """Equal for two campaigns if their finished folders would be the same."""
        judging = self.settings.model_dump_json(include={"require", "rank_by", "worst_cases"})
        return hashlib.sha256(
            f"{self.fingerprints[0]} {__version__} {judging}".encode()
        ).hexdigest()

    def overrides(self, run: int) -> dict[str, Any]:
        """What makes the scenario into this run. Each run has its own sensor noise."""
        drawn = zip(self.keys, self.values[run].tolist(), strict=True)
        values = {key: self._meant(key, value) for key, value in drawn}
        return {NOISE_SEED: int(self._noise_seeds[run])} | values

    def rehearse(self) -> tuple[RunResult, float]:
        """Play the scenario as it is, which compiles its kernels and shows which metrics it has.

        Returns its result, and about how many seconds a run takes.
        """
        began = time.process_time()
        try:
            results = self.job.results({})
        except PartError as error:
            return RunResult.of_error(-1, error), time.process_time() - began
        nominal = RunResult.of(-1, results)
        seconds = time.process_time() - began
        if seconds < 5:  # That was mostly building the kernels.
            began = time.process_time()
            self.job.run(0, self.overrides(0))
            seconds = time.process_time() - began
        known = results.metric_names
        named = {("require", name): name for name in self.settings.require}
        for key, metric in [*named.items(), (("rank_by",), self.settings.rank_by)]:
            if metric is not None and metric not in known:
                self._refuse(key, unknown("metric", metric, known))
        return nominal, seconds

    def _meant(self, key: str, value: float) -> float | str:
        """The value itself, or the name that it is the index of."""
        variation = self.settings.vary[self._written[key]]
        return variation.names[int(value)] if isinstance(variation, OneOf) else value

    def _refuse(self, key: tuple[str, ...], problem: str) -> NoReturn:
        raise InputError(f"{self._document.place(key)}: {'.'.join(key)}: {problem}")

    def _backend(self) -> Backend:
        try:
            return checked_backend(self.settings.backend)
        except InputError as error:
            self._refuse(("backend",), str(error).removeprefix("backend: "))

    def _scenario(self, folder: Path) -> Setup:
        try:
            path = find_scenario(self.settings.scenario, folder)
        except InputError as error:
            self._refuse(("scenario",), str(error))
        self._scenario_path = path
        try:
            return Setup.load(path, self._document.data.get("set"))
        except InputError as error:
            if "(override)" not in str(error):
                raise
            self._refuse(("set",), str(error).partition("(override): ")[2])

    def _expanded(self) -> Iterator[tuple[str, str]]:
        """Each key with the one that it was written as. A key of its own outranks a ``*``."""
        setup, count = self.job.setup, 0
        spelt_out = set(map(setup.key_path, self.settings.vary))
        for written in self.settings.vary:
            parent, _, last = written.rpartition(".")
            names = [last]
            if last == "*":
                section = setup.key_path(written)[:-1]
                holder = _lookup(setup.document, section)
                if isinstance(holder, list):
                    names = [str(index) for index in range(len(holder))]
                elif not (names := list(_defaults(setup, section))):
                    problem = "* stands for each entry of a list, each joint, or each link's mass"
                    self._refuse(("vary", written), problem)
            for key in (f"{parent}.{name}".lstrip(".") for name in names):
                if key == written or setup.key_path(key) not in spelt_out:
                    yield key, written
                    count += 1
            if count > MAX_VARIED:
                self._refuse(("vary",), f"varies more than the limit of {MAX_VARIED} values")

    def _random(self, key: str) -> np.random.Generator:
        digest = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
        return np.random.default_rng([digest, self.settings.seed])

    def _column(self, key: str) -> Array:
        variation, setup = self.settings.vary[self._written[key]], self.job.setup
        if isinstance(variation, GridAxis):
            # The grid repeats, with the last sweep changing fastest.
            later = list(self.sweeps.values())[list(self.sweeps).index(key) + 1 :]
            return np.resize(self.sweeps[key].repeat(math.prod(map(len, later))), self.count)
        path = setup.key_path(key)
        nominal = _lookup(setup.document, path)
        if isinstance(nominal, bool) or not isinstance(nominal, int | float):
            nominal = _defaults(setup, path[:-1]).get(str(path[-1]))
        try:
            return variation.values(self._random(key).random(self.count), nominal)
        except ValueError as error:
            self._varied(key, {key: 1.0})  # A misspelt key is the likelier cause.
            self._refuse(("vary", self._written[key]), str(error))

    def _varied(self, key: str, overrides: Mapping[str, Any], remark: str = "") -> Setup:
        try:
            return self.job.setup.varied(overrides)
        except InputError as error:
            problem = self.job.explain(error).removeprefix(f"{self._written[key]}: ")
            self._refuse(("vary", self._written[key]), problem + remark)

    def _check_extremes(self) -> None:
        """Try each key's least and greatest value, or each name, so that none fails halfway."""
        for key, column in zip(self.keys, self.values.T, strict=True):
            forms = set()
            runs = np.unique(column, return_index=True)[1]
            is_choice = isinstance(self.settings.vary[self._written[key]], OneOf)
            for run in runs if is_choice else runs[[0, -1]]:
                value = self._meant(key, column[run].item())
                shown = value if is_choice else f"{value:.6g}"
                setup = self._varied(key, {key: value}, f" (run {run} gives it {shown})")
                forms.add((setup.structure, setup.probes(), setup.law.kernel))
            if len(forms) > 1 and key not in self.sweeps:
                problem = "shapes the generated code, so every run would compile. Sweep it instead"
                self._refuse(("vary", self._written[key]), problem)


def _lookup(document: Document, path: KeyPath) -> Any:
    value = document.data
    for part in path:
        if isinstance(part, int):
            value = value[part]
        else:
            spelling = (LAW_SPELLINGS | TIME_SPELLINGS).get(part)
            value = value.get(part, value.get(spelling)) if isinstance(value, dict) else None
    return value


def _defaults(setup: Setup, section: KeyPath) -> dict[str, float]:
    """What a section that is keyed by joint or by link means where it is silent."""
    parts = list(map(str, section))
    bodies = setup.plant.system.bodies
    if len(parts) < 2:
        return {}
    body = bodies.get(parts[1] if parts[0] == "bodies" else "robot")
    if body is None:
        return {}
    if parts[-2] == "drives":
        named = [joint for joint in body.description.joints if joint.name == parts[-1]]
        figures = {key: getattr(joint, name) for joint in named for key, name in FIGURES.items()}
        return {key: value for key, value in figures.items() if value}
    if parts[-2] == "initial" and parts[-1] in _BY_JOINT:
        return {name: 0.0 for name, limit in body.limits.items() if limit.lower < limit.upper}
    if parts in (["plant", "friction"], ["plant", "damping"]):
        joints = {joint.name: joint for joint in body.description.joints}
        arm = (name for name, x in zip(body.joint_names, body.tree.is_arm, strict=True) if x)
        return {name: getattr(joints[name], parts[-1]) for name in arm if name in joints}
    if parts[-2] == "plant" and parts[-1] in _BY_LINK:
        masses = {name: link.mass for name, link in body.description.links.items() if link.mass > 0}
        return masses if parts[-1] == "masses" else dict.fromkeys(masses, 1.0)
    return {}
