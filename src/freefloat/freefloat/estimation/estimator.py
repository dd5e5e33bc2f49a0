"""The stage between the sensors and all else. Planners and servos are given only what it gives."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation import rate_observer
from freefloat.estimation.navigation.design import Navigation
from freefloat.estimation.navigation.navigator import Navigator, known_layout, sampled_sizes
from freefloat.estimation.rate_observer import RateObserver
from freefloat.estimation.samples import samples_layout
from freefloat.estimation.tracked import Tracked
from freefloat.kernels.branches import called
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.part import KernelPart, in_symbols, packed, sizes
from freefloat.model.constraints import ROBOT
from freefloat.model.faults import Faults, condition
from freefloat.model.system import Structure


class NativeEstimator(NamedTuple):
    """What the native loop needs to run an estimator.

    The kernel takes the arguments of ``EstimatorStage.update``, its memory and its parameters. It
    gives what is sensed with the estimate in it, what is ``known`` beside, and its next memory.
    """

    kernel: Kernel
    memory: Array
    parameters: Array
    known: Array


class EstimatorStage(ABC):
    """One run's estimator. Its arrays stay the same objects, and are written to at each step.

    Attributes:
        sensed: The estimated state, followed by the ``Structure.readings``.
        estimates: For each body of which more is known, its ``ESTIMATE``.
        tracked: The bodies that cameras see, whose ``estimates`` are recorded.
        covariances: For each body that has one of its own, its covariance's ``TRIANGLE``.
        calibration: Any ``estimate`` of the ``Navigation.calibration``, and its ``sigma``.
        native: How the native loop runs it, or None if it is to be called from Python.
        from_tracker: On the table, what that gives. The backend sets it before each ``update``.
        faults: The actuators', from an estimator that finds them in ``update``. It is None for one
            that leaves them to the ``FaultMonitor``.
    """

    sensed: Array
    estimates: Mapping[str, Array]
    covariances: Mapping[str, Array]
    tracked: Sequence[str] = ()
    calibration: Mapping[str, Array] = MappingProxyType({})
    native: NativeEstimator | None = None
    from_tracker: Tracked = MappingProxyType({})
    faults: Faults | None = None

    @abstractmethod
    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        """One control step.

        Args:
            time: In s.
            raw: The state and the readings, as the sensors give them.
            samples: Laid out by ``samples_layout``.
            command: The last step's.
        """

    def receive(self, faults: Faults) -> None:  # noqa: B027 (most do not count on the thrust)
        """Count on the thrust as these faults leave it. They are all that are known."""


@dataclass(frozen=True)
class EstimatorDesign(KernelPart):
    """The built-in estimator's parts. What neither covers is passed on as it was measured."""

    navigation: Navigation | None = None
    rates: RateObserver | None = None

    @property
    def sampled(self) -> dict[str, int]:
        """The length of the value of each sensor that reports now and then, in their order."""
        return sampled_sizes(self.navigation) if self.navigation else {}


class BuiltInEstimator(EstimatorStage):
    """A call at the same time as the last only takes more samples.

    Args:
        structure: The model's.
        design: Its parts.

    Attributes:
        believed: How many frames it has, of each of the ``tracked``.
    """

    native: NativeEstimator

    def __init__(self, structure: Structure, design: EstimatorDesign) -> None:
        kernel = _build(structure, design, sizes(design))
        self._design = design
        self._thrusters = structure.robot.thrusters
        navigation = design.navigation
        known = np.zeros(kernel.output_shapes[1])
        self.sensed = np.zeros(structure.state.size + structure.readings.size)
        self.native = NativeEstimator(
            kernel, np.zeros(kernel.input_sizes[4]), packed(design), known
        )
        parts = (known_layout(navigation) if navigation else Layout()).split(known)
        names = [body.name for body in navigation.bodies] if navigation else []
        self.tracked = names
        self.believed = parts.get("believed", np.zeros(0))
        self.estimates = {name: parts[f"estimate/{name}"] for name in names}
        self.covariances = {x: parts[f"covariance/{x}"] for x in (*names, ROBOT) if navigation}
        if navigation and navigation.calibration.size:
            self.calibration = {"estimate": parts["calibration"], "sigma": parts["sigma"]}

    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        own = self.native
        outputs = own.kernel(time, raw, samples, command, own.memory, own.parameters)
        self.sensed[:], own.known[:], own.memory[:] = outputs

    def receive(self, faults: Faults) -> None:
        if navigation := self._design.navigation:
            shares, stuck = condition(self._thrusters, faults)
            navigation = replace(navigation, shares=shares, stuck=stuck)
            self.native.parameters[:] = packed(replace(self._design, navigation=navigation))


@functools.lru_cache(maxsize=16)
def _build(structure: Structure, design: EstimatorDesign, lengths: tuple[int, ...]) -> Kernel:
    joints = structure.robot.nj
    navigator = Navigator(structure, design.navigation) if design.navigation else None
    memories = Layout(
        navigation=navigator.memory.size if navigator else 0,
        rates=rate_observer.memory_size(joints) if design.rates else 0,
    )
    own = sum(sizes(design.navigation)) if design.navigation else 0
    parameters = Layout(navigation=own, rates=sum(lengths) - own)
    inputs = time, sensed, samples, command, memory, settings = [
        ca.MX.sym("input", size)
        for size in (
            1,
            structure.state.size + structure.readings.size,
            samples_layout(structure, design.sampled).size,
            structure.command.size,
            memories.size,
            parameters.size,
        )
    ]
    kept = dict(memories.split(memory))
    given = parameters.split(settings)
    known = ca.MX(0, 1)
    if design.rates:
        observe = _observer(structure, design.rates)
        sensed, kept["rates"] = observe(time, sensed, kept["rates"], given["rates"])
    if navigator:
        sensed, known, kept["navigation"] = navigator.step(
            time, sensed, samples, command, kept["navigation"], given["navigation"]
        )
    return Kernel("estimator", inputs, [sensed, known, ca.vertcat(*kept.values())])


def _observer(structure: Structure, given: RateObserver) -> ca.Function:
    """(time, sensed, memory, settings) to what is sensed with the rates in it, and the memory."""
    tree = structure.robot
    observer, settings = in_symbols(given)
    lengths = 1, structure.state.size + structure.readings.size, rate_observer.memory_size(tree.nj)
    inputs = time, sensed, memory = [ca.SX.sym("input", size) for size in lengths]
    estimated = ca.SX(sensed)
    rates, following = observer.step(time, sensed[tree.base.nq : tree.nq], memory)
    estimated[tree.nq + tree.base.nv : tree.nq + tree.nv] = rates
    return called("observe_rates", [*inputs, settings], [estimated, following])
