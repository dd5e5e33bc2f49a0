"""The values that a campaign's ``vary`` gives its runs, and the overrides that they stand for."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import SettingError
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.nominal import defaults, is_xacro, lookup, number_at, vector_at
from freefloat.studies.campaign.schema import MAX_VARIED, Direction, GridAxis, Variation

LENGTH = "length"
DIRECTION = "direction"
_IN_DEGREES = re.compile(r"(?:deg|°)(/s(?:\^2)?)?\W")


class VariationError(SettingError):
    """Its ``key`` is one of ``vary``, as it is written there."""


@dataclass(frozen=True)
class Parameter:
    """One column of a campaign's values.

    Attributes:
        key: Its own, with any ``*`` spelt out. A direction has three, as ``KEY.direction.0``.
        written: The key of ``vary`` that it comes from.
        variation: What is given there.
        vector: The key of the vector whose length or direction it is, if it is that.
        is_xacro: Whether it is an argument of a xacro file.
        unit: ``°``, ``°/s`` or ``°/s²`` if the file gives it in degrees, and else empty.
    """

    key: str
    written: str
    variation: Variation
    vector: str | None = None
    is_xacro: bool = False
    unit: str = ""

    @property
    def names(self) -> tuple[str, ...] | None:
        """Those that its values are the indices of."""
        return getattr(self.variation, "names", None)

    @property
    def is_swept(self) -> bool:
        return isinstance(self.variation, GridAxis)

    @property
    def is_length(self) -> bool:
        return self.vector is not None and not isinstance(self.variation, Direction)

    @property
    def label(self) -> str:
        """For an axis or a column that shows ``scale`` times its values."""
        return f"{self.key} ({self.unit})" if self.unit else self.key

    @property
    def scale(self) -> float:
        return math.degrees(1) if self.unit else 1.0

    def meant(self, value: float) -> float | str:
        """The value itself, or the name that it is the index of."""
        if self.names:
            return self.names[int(value)]
        # xacro takes text, in which 3.0 is no count.
        return int(value) if self.is_xacro and value.is_integer() else value


def parameters_of(
    vary: Mapping[str, Variation], as_written: Mapping[str, Any], setup: Setup
) -> list[Parameter]:
    """Raises VariationError. ``as_written`` is the file's own data for ``vary``."""
    found: list[Parameter] = []
    for key, written in _expanded(vary, setup):
        variation = vary[written]
        vector = _vector_of(key, variation, setup)
        if isinstance(variation, Direction):
            found += [Parameter(f"{key}.{axis}", written, variation, vector) for axis in range(3)]
        else:
            degrees = _IN_DEGREES.search(repr(as_written.get(written)))
            unit = f"°{degrees[1] or ''}".replace("^2", "²") if degrees else ""
            of_xacro = is_xacro(setup.key_path(key))
            found.append(Parameter(key, written, variation, vector, of_xacro, unit))
        if len(found) > MAX_VARIED:
            raise VariationError("", f"varies more than the limit of {MAX_VARIED} values")
    _check_vectors(found, setup)
    return found


def generator(key: str, seed: int) -> np.random.Generator:
    digest = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
    return np.random.default_rng([digest, seed])


def drawn(parameter: Parameter, count: int, seed: int, setup: Setup) -> Array:
    """A column that is no sweep's. Raises ValueError."""
    variation = parameter.variation
    assert not isinstance(variation, GridAxis)
    vector = vector_at(setup, parameter.vector) if parameter.vector else None
    if isinstance(variation, Direction):
        assert vector is not None
        key, _, axis = parameter.key.rpartition(".")
        return variation.values(generator(key, seed).random((count, 2)), vector)[:, int(axis)]
    nominal = number_at(setup, parameter.key) if vector is None else float(np.linalg.norm(vector))
    return variation.values(generator(parameter.key, seed).random(count), nominal)


def overrides_of(values: Mapping[str, Any], vectors: Mapping[str, Array]) -> dict[str, Any]:
    """The scenario's keys for some values, in which each vector's parts are put together.

    Args:
        values: By a parameter's key.
        vectors: The scenario's own, by key. They give the part that is not among the values.
    """
    overrides = dict(values)
    for key, nominal in vectors.items():
        length = overrides.pop(f"{key}.{LENGTH}", None)
        axes = [overrides.pop(f"{key}.{DIRECTION}.{axis}", None) for axis in range(3)]
        if length is not None or axes[0] is not None:
            own_length = np.linalg.norm(nominal)
            direction = nominal / own_length if axes[0] is None else np.array(axes)
            overrides[key] = (direction * (own_length if length is None else length)).tolist()
    return overrides


def _expanded(vary: Mapping[str, Variation], setup: Setup) -> Iterator[tuple[str, str]]:
    """Each key with the one that it was written as. A key of its own outranks a ``*``."""
    spelt_out = set(map(setup.key_path, vary))
    for written in vary:
        parent, _, last = written.rpartition(".")
        names = [last]
        if last == "*":
            section = setup.key_path(written)[:-1]
            holder = lookup(setup.document, section)
            if isinstance(holder, list):
                names = [str(index) for index in range(len(holder))]
            elif not (names := list(defaults(setup, section))):
                problem = "* stands for each entry of a list, each joint, or each link's mass"
                raise VariationError(written, problem)
        for key in (f"{parent}.{name}".lstrip(".") for name in names):
            if key == written or setup.key_path(key) not in spelt_out:
                yield key, written


def _vector_of(key: str, variation: Variation, setup: Setup) -> str | None:
    parent, _, last = key.rpartition(".")
    vector = vector_at(setup, parent) if parent and last in (LENGTH, DIRECTION) else None
    if isinstance(variation, Direction):
        if last != DIRECTION or vector is None or len(vector) != 3:
            problem = "a direction's key is that of three numbers in the scenario, then .direction"
            raise VariationError(key, problem)
    elif vector is not None and last == DIRECTION:
        raise VariationError(key, "a vector's direction takes {kind: direction}")
    elif vector is not None and getattr(variation, "names", None):
        raise VariationError(key, "a vector's length takes numbers, not names")
    return None if vector is None else parent


def _check_vectors(parameters: list[Parameter], setup: Setup) -> None:
    for parameter in parameters:
        if (vector := parameter.vector) is None:
            continue
        path = setup.key_path(vector)
        for other in parameters:
            if other.vector is None and setup.key_path(other.key)[: len(path)] == path:
                problem = f"{other.written} varies the same vector. Keep one of the two"
                raise VariationError(parameter.written, problem)
        parts = {other.written for other in parameters if other.vector == vector}
        if len(parts) == 1 and not np.any(lookup(setup.document, path)):
            lacking = DIRECTION if parameter.is_length else LENGTH
            problem = f"the scenario's vector is zero: set it, or vary its {lacking} too"
            raise VariationError(parameter.written, problem)
