"""A user's controller and estimator in a campaign: sent to the workers, and made for each run."""

import contextlib
import inspect
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from freefloat.api.observation import Observation
from freefloat.api.own_controller import closed_grips, fits, taking_observations
from freefloat.api.own_estimator import name_of
from freefloat.api.scenario import Scenario
from freefloat.api.simulation import simulate
from freefloat.backends.choice import backend_named
from freefloat.errors import FreefloatError, FreefloatWarning, InputError
from freefloat.referee.rules import Backend
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.identity import Identity
from freefloat.studies.campaign.run_errors import NOT_OF_A_RUN, RunError, described

Maker = Callable[[Scenario], Callable[..., Any]]
"""Makes a controller or an estimator for one run."""

CONTROLLER = "controller"
ESTIMATOR = "estimator"


class PartError(RunError):
    """The user's ``part`` ended a run. The check has its name."""

    def __init__(self, part: str, problem: str) -> None:
        super().__init__(part, f"the {part} {problem}")


@dataclass(frozen=True)
class OwnParts:
    """The functions that make them, pickled. Each run unpickles its own, so none affects another.

    Attributes:
        names: Of the functions, by part. It is empty where both parts are the built-in ones.
        pickled: Of a dict with the same keys.
        digest: The functions' ``Identity``.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    pickled: bytes = b""
    digest: str = ""

    @classmethod
    def of(cls, controller: Maker | None, estimator: Maker | None) -> "OwnParts":
        """Raises InputError unless each is None, or takes a scenario and can be pickled."""
        given = {CONTROLLER: controller, ESTIMATOR: estimator}
        makers = {part: _checked(part, make) for part, make in given.items() if make is not None}
        if not makers:
            return cls()
        identity = Identity()
        identity.add(makers)
        names = {part: name_of(getattr(make, "func", make)) for part, make in makers.items()}
        return cls(names, _pickled(makers, identity.modules.values()), identity.digest)

    def identity(self, setup: Setup) -> str:
        """Of the functions and of what they make for a scenario, such as weights from a file."""
        if not self.names:
            return ""
        identity = Identity()
        identity.add(self.digest)
        try:
            made = self._made(Scenario(setup))
        except PartError as error:
            cause = error.__cause__
            is_of_scenario = isinstance(cause, AttributeError) and isinstance(cause.obj, Scenario)
            if is_of_scenario and hasattr(Observation, getattr(cause, "name", "")):
                raise _not_a_maker(error.check, self.names[error.check]) from cause
        else:
            identity.add(made, is_made=True)
        return identity.digest

    def results(self, setup: Setup, backend: Backend) -> Results:
        """Of one run. Raises PartError, or InputError if the backend refuses the scenario."""
        scenario = Scenario(setup)
        made = self._made(scenario)
        controller = _Controller(made[CONTROLLER], setup) if CONTROLLER in made else None
        estimator = _Estimator(made[ESTIMATOR]) if ESTIMATOR in made else None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FreefloatWarning)  # The reason has them.
                return simulate(scenario, None, controller, backend, estimator)._results
        except (PartError, *NOT_OF_A_RUN):
            raise
        except Exception as error:  # What a part gave was of no use to the rest of the loop.
            backend_named(backend)(setup, None)
            part = ESTIMATOR if estimator else CONTROLLER
            raise PartError(part, f"led to {described(error, is_ours=True)}") from error

    def _made(self, scenario: Scenario) -> dict[str, Any]:
        try:
            makers = pickle.loads(self.pickled)
        except Exception as error:  # Unpickling runs the user's imports.
            raise FreefloatError(
                f"a worker cannot load your {' or '.join(self.names)}: {described(error)}. It "
                "needs the same Python, and the packages that your code imports"
            ) from error
        made = {}
        for part, make in makers.items():
            with _blaming(part, "as it was made"):
                made[part] = make(scenario)
            if isinstance(made[part], type) or not callable(made[part]):
                raise PartError(part, f"that was made is {made[part]!r:.60}, which is no function")
        return made


BUILT_IN = OwnParts()


class _Controller:
    """Ends the run with a PartError when the user's does not give a command."""

    def __init__(self, function: Any, setup: Setup) -> None:
        self._names = setup.structure.command_names
        self._function = function
        self._grip_names = setup.structure.grip_names
        with _blaming(CONTROLLER, "as it was made"):
            self._control = taking_observations(function)
            self._guides = hasattr(function, "commanded_grips")
        if self._guides:
            self.commanded_grips: list[str] = []

    def __call__(self, seen: Observation) -> Any:
        try:
            command = self._control(seen)
            if self._guides:
                self.commanded_grips = closed_grips(
                    self._function.commanded_grips, self._grip_names
                )
        except (Exception, SystemExit) as error:
            raise _raised(CONTROLLER, f"at {seen.time:g} s", error) from error
        if not (fits(command, len(self._names)) and np.isfinite(np.asarray(command, float)).all()):
            wanted = f"{len(self._names)} finite numbers, for {', '.join(self._names):.200}"
            raise _returned(CONTROLLER, seen, command, wanted)
        return command


class _Estimator:
    """Ends the run with a PartError when the user's does not give an observation."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def reset(self) -> None:
        with _blaming(ESTIMATOR, "as it was reset"):
            getattr(self._function, "reset", lambda: None)()

    def __call__(self, seen: Observation) -> Observation:
        try:
            found = self._function(seen)
        except (Exception, SystemExit) as error:
            raise _raised(ESTIMATOR, f"at {seen.time:g} s", error) from error
        if not (isinstance(found, Observation) and found.time == seen.time):
            raise _returned(ESTIMATOR, seen, found, "seen or seen.replace(...)")
        return found


@contextlib.contextmanager
def _blaming(part: str, when: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise _raised(part, when, error) from error


def _raised(part: str, when: str, error: BaseException) -> PartError:
    return PartError(part, f"raised, {when}, {described(error)}")


def _returned(part: str, seen: Observation, value: object, wanted: str) -> PartError:
    shown = " ".join(repr(value).split())
    return PartError(part, f"returned {shown:.80} at {seen.time:g} s, in place of {wanted}")


def _checked(part: str, make: Any) -> Maker:
    try:
        inspect.signature(make).bind(None)
    except TypeError:
        raise _not_a_maker(part, getattr(make, "__name__", f"{make!r:.60}")) from None
    except ValueError:
        pass  # A compiled function may not tell.
    return make


def _not_a_maker(part: str, name: str) -> InputError:
    return InputError(
        f"{part} must be a function that makes one for a scenario, since each run needs its own, "
        f"and {name} is not. For a {part} with no memory, give {part}=lambda scenario: yours"
    )


def _pickled(makers: Mapping[str, Maker], modules: Iterable[ModuleType]) -> bytes:
    """The user's modules go by value if they can, so that a worker need not have their files."""
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(makers))
    try:
        return bytes(cloudpickle.dumps(makers))
    except Exception as error:  # Pickling runs the user's code.
        raise InputError(
            f"your {' or '.join(makers)} cannot be sent to the workers: {error}. Make whatever "
            "cannot be pickled inside the function that takes the scenario"
        ) from error
