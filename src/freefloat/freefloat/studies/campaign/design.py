"""A campaign that has been read and checked, with the values of all its runs."""

import functools
import hashlib
import math
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from freefloat import __version__
from freefloat.arrays import Array
from freefloat.backends.choice import checked_backend
from freefloat.errors import InputError, unknown
from freefloat.inputs.documents import read_document
from freefloat.inputs.settings import validate
from freefloat.inputs.text import stem_text
from freefloat.referee.rules import Backend
from freefloat.resources import find_file
from freefloat.scenario.files import find_scenario, read_scenario
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign import draws
from freefloat.studies.campaign.draws import Parameter, VariationError
from freefloat.studies.campaign.fingerprint import fingerprint, first_release_files
from freefloat.studies.campaign.job import Job, RunResult, without_place
from freefloat.studies.campaign.nominal import vector_at
from freefloat.studies.campaign.own_parts import BUILT_IN, OwnParts
from freefloat.studies.campaign.run_errors import RunError
from freefloat.studies.campaign.schema import FORMAT, MAX_RUNS, CampaignFile, GridAxis

NOISE_SEED = "sensors.seed"
_MAX_VALUES = 20_000_000
_MAX_COMPILED = 200  # Robots that a drawn xacro argument may give. Each takes seconds to compile.
_KEPT_JOBS = 64  # Of those that xacro arguments give: more than a sweep is likely to have.


class Campaign:
    """``values`` has a row for each run and a column for each of ``parameters``, or ``keys``.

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
        self.name = stem_text(path)
        self.settings = validate(CampaignFile, document)
        played_on = self._backend() if backend is None else checked_backend(backend)
        self._source = self._scenario(path.parent)
        self.job = Job.of(self._source, played_on, own)
        """The scenario as it is. A run with other xacro arguments has its own: see ``job_of``."""
        self._job_with = functools.lru_cache(_KEPT_JOBS)(self._expanded)
        self.warnings = list(self.job.setup.warnings)
        self.parameters = self._parameters()
        self.keys = list(self.parameters)
        variations = {key: each.variation for key, each in self.parameters.items()}
        self.sweeps = {key: v.points for key, v in variations.items() if isinstance(v, GridAxis)}
        self.count = self.settings.runs * math.prod(map(len, self.sweeps.values()))
        if self.count > MAX_RUNS or self.count * len(self.keys) > _MAX_VALUES:
            problem = f"{self.count} runs of {len(self.keys)} values are too many. The limits are"
            self._refuse(("runs",), f"{problem} {MAX_RUNS} runs and {_MAX_VALUES} values in all")
        vectors = {each.vector for each in self.parameters.values() if each.vector}
        self._vectors = {key: np.asarray(vector_at(self.job.setup, key)) for key in sorted(vectors)}
        self.values = np.empty((self.count, len(self.keys)))
        for column, parameter in enumerate(self.parameters.values()):
            self.values[:, column] = self._column(parameter)
        seeds = draws.generator(NOISE_SEED, self.settings.seed)
        self._noise_seeds = seeds.integers(2**31, size=self.count)
        self._expansions = hashlib.sha256()
        for parameter in self.parameters.values():
            self._check_extremes(parameter)
        for key in self.settings.plot:
            if key not in self.parameters:
                self._refuse(("plot",), unknown("varied key", key, self.keys))

    @property
    def label(self) -> str:
        return f"{self.count} runs of {self.job.setup.name}"

    @cached_property
    def fingerprints(self) -> tuple[str, ...]:
        """Today's, and then the one that the first release gave the same campaign."""
        written = list(read_scenario(self._scenario_path).places)
        versions = self.job.files, first_release_files(self.job.files, written)
        runs = (self.keys, self.values, self._noise_seeds, self.job.backend)
        added = self.job.own.identity(self.job.setup)
        if any(each.is_xacro for each in self.parameters.values()):
            added += self._expansions.hexdigest()
        added += "".join(repr(each.names) for each in self.parameters.values() if each.names)
        return tuple(fingerprint(files, *runs, added) for files in versions)

    @cached_property
    def results_fingerprint(self) -> str:
        """Equal for two campaigns if their finished folders would be the same."""
        shown = self.settings.model_dump_json(include={"require", "plot", "rank_by", "worst_cases"})
        return hashlib.sha256(f"{self.fingerprints[0]} {__version__} {shown}".encode()).hexdigest()

    def column(self, key: str) -> Array:
        """One parameter's value in each run."""
        return self.values[:, self.keys.index(key)]

    def drawn(self, run: int) -> dict[str, Any]:
        """The seed of a run's own sensor noise, and each parameter's value or name."""
        pairs = zip(self.parameters.values(), self.values[run].tolist(), strict=True)
        values = {parameter.key: parameter.meant(value) for parameter, value in pairs}
        return {NOISE_SEED: int(self._noise_seeds[run])} | values

    def job_of(self, run: int) -> Job:
        """The scenario with a run's xacro arguments. Raises InputError if they do not go together.

        They are expanded here, since a worker has neither the xacro file nor what that includes.
        """
        return self._job_for(self.drawn(run))

    def overrides(self, run: int) -> dict[str, Any]:
        """What makes the scenario of ``job_of`` into this run."""
        return self._overrides_for(self.drawn(run))

    def rehearse(self) -> tuple[RunResult, float]:
        """Play the scenario as it is, which compiles its kernels and shows which metrics it has.

        Returns its result, and about how many seconds a run takes.
        """
        began = time.process_time()
        try:
            results = self.job.results({})
        except RunError as error:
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

    def _parameters(self) -> dict[str, Parameter]:
        written = self._document.data.get("vary") or {}
        try:
            found = draws.parameters_of(self.settings.vary, written, self.job.setup)
        except VariationError as error:
            self._refuse(("vary", error.key) if error.key else ("vary",), error.problem)
        return {parameter.key: parameter for parameter in found}

    def _column(self, parameter: Parameter) -> Array:
        key = parameter.key
        if parameter.is_swept:
            # The grid repeats, with the last sweep changing fastest.
            later = list(self.sweeps.values())[list(self.sweeps).index(key) + 1 :]
            return np.resize(self.sweeps[key].repeat(math.prod(map(len, later))), self.count)
        setup = self._source if parameter.is_xacro else self.job.setup
        try:
            return draws.drawn(parameter, self.count, self.settings.seed, setup)
        except ValueError as error:
            if not (parameter.vector or parameter.is_xacro):
                self._varied(parameter, {key: 1.0})  # A misspelt key is the likelier cause.
            self._refuse(("vary", parameter.written), str(error))

    def _is_xacro(self, key: str) -> bool:
        return key in self.parameters and self.parameters[key].is_xacro

    def _job_for(self, values: Mapping[str, Any]) -> Job:
        arguments = tuple(item for item in values.items() if self._is_xacro(item[0]))
        return self._job_with(arguments) if arguments else self.job

    def _overrides_for(self, values: Mapping[str, Any]) -> dict[str, Any]:
        others = {key: value for key, value in values.items() if not self._is_xacro(key)}
        return draws.overrides_of(others, self._vectors)

    def _expanded(self, arguments: Iterable[tuple[str, Any]]) -> Job:
        try:
            return Job.of(self._source.varied(dict(arguments)), self.job.backend, self.job.own)
        except InputError as error:
            raise InputError(without_place(error, self._source)) from error

    def _varied(self, parameter: Parameter, values: Mapping[str, Any], remark: str = "") -> Setup:
        job = self.job
        try:
            job = self._job_for(values)
            return job.setup.varied(self._overrides_for(values))
        except InputError as error:
            problem = without_place(error, job.setup).removeprefix(f"{parameter.written}: ")
            self._refuse(("vary", parameter.written), problem + remark)

    def _without_effect(self, key: str, value: object) -> str:
        """xacro only warns of an argument that its file does not have."""
        warnings = self._source.varied({key: value}).warnings
        added = [text for text in warnings if text not in self._source.warnings]
        return ". ".join(["changes nothing in the URDF", *added])

    def _check_extremes(self, parameter: Parameter) -> None:
        """Try a key's least and greatest value, or each name, so that none fails halfway."""
        place = "vary", parameter.written
        together = [parameter.key]
        if parameter.vector:
            together = [k for k, each in self.parameters.items() if each.vector == parameter.vector]
        values, runs = np.unique(self.column(parameter.key), return_index=True)
        if parameter.is_length and values[0] < 0:
            self._refuse(
                place, f"a length cannot be negative (run {runs[0]} gives it {values[0]:g})"
            )
        forms = set()
        expansions = []
        for run in runs if parameter.names else runs[[0, -1]]:
            given = {key: value for key, value in self.drawn(run).items() if key in together}
            value = given[parameter.key]
            shown = value if parameter.names else f"{value:.6g}"
            setup = self._varied(parameter, given, f" (run {run} gives it {shown})")
            forms.add((setup.structure, setup.probes(), setup.law.kernel))
            expansions.append(self._job_for(given).files)
        if parameter.is_xacro:
            self._expansions.update(repr(expansions).encode())
            if len(values) > 1 and set(expansions) == {self.job.files}:
                self._refuse(place, self._without_effect(parameter.key, value))
        if len(forms) == 1 or parameter.is_swept or parameter.names:
            return
        cause = "shapes the generated code, so every run"
        if not parameter.is_xacro or self.count > _MAX_COMPILED:
            self._refuse(place, f"{cause} would compile. Sweep it instead")
        self.warnings.append(f"{parameter.written} {cause} compiles. A sweep would be quicker")
