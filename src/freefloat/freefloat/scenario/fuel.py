"""The fuel that each step of a run burnt, beside what its plan had."""

from collections.abc import Iterator, Mapping

from freefloat.planning.trajectory import Leg

_PLANNED = "planned_fuel_kg"
_WASTEFUL = 2.0  # A step that burns over this many times its plan's fuel gets a warning.
_NO_FUEL = 1e-6  # In kg. A plan with less stays where it is, and there is nothing to compare with.


class FuelLedger:
    """Tell it of each leg as that begins."""

    def __init__(self) -> None:
        self._burnt_before: dict[str | None, float] = {}
        self._planned: dict[str | None, float] = {}

    def begin(self, step: str | None, leg: Leg, metrics: Mapping[str, float]) -> None:
        """Note a leg.

        Args:
            step: The name of the step that it is of, in a sequence.
            leg: With any planned fuel among its metrics.
            metrics: The run's, so far.
        """
        self._burnt_before.setdefault(step, metrics.get("fuel_kg", 0.0))
        if _PLANNED in leg.metrics:
            self._planned[step] = self._planned.get(step, 0.0) + leg.metrics[_PLANNED]

    def warnings(self, metrics: Mapping[str, float]) -> Iterator[str]:
        """One for each step that burnt far more than it planned.

        Args:
            metrics: The run's, at its end.
        """
        marks = [*self._burnt_before.values(), metrics.get("fuel_kg", 0.0)]
        for index, step in enumerate(self._burnt_before):
            burnt = marks[index + 1] - marks[index]
            planned = self._planned.get(step, 0.0)
            if planned > _NO_FUEL and burnt > _WASTEFUL * planned:
                yield (
                    f"{f'the step {step}' if step else 'the run'} burnt {burnt:.3g} kg of fuel, "
                    f"{burnt / planned:.1f} times its plan's {planned:.3g} kg. Long pulses in a "
                    "tight tolerance do that, as do a long hold, noise and a faulty valve"
                )
