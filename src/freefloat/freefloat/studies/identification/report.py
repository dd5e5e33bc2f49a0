"""A calibration in words, tables and charts."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from freefloat.estimation.identification.prediction import HORIZON, PredictionErrors
from freefloat.report.page import COLORS, Page, line
from freefloat.studies.identification.calibrated import servo_zeros, written_forces
from freefloat.studies.identification.calibrating import DeadValve, Quantity, TableCalibration
from freefloat.studies.identification.reading import stated_marker, stated_servos

Table = tuple[Sequence[str], list[Sequence[object]]]
_SHOWN = {"rad": ("°", math.degrees(1)), "m": ("mm", 1e3), "s": ("ms", 1e3)}
_REMEDIES = {
    "thrust": "Fire each valve, in more than one pairing",
    "table": "Let the vehicle move and turn both ways, and coast",
    "position": "Turn the vehicle, or swing its arm further",
    "turn": "Fire the valves, or swing the arm further",
    "zeros": "Swing the arm further and for longer, as `kind: excite` does",
    "masses": "Swing the arm further, and fire the valves",
    "friction": "Move each joint both ways at changing speeds, and record its effort",
}
_RIPPLE = "In position mode a servo's current ripples, so record in `mode: velocity`"
_ALIKE = {"damping": "friction", "moments": "masses", "center": "masses"}
_WORSE = 1.5  # A fit that predicts this many times worse, and by 1 mm, does not suit a log.
_MOST_NAMED = 8


def quantities_table(found: TableCalibration) -> Table:
    """A header, and a row for each that was asked for."""
    rows: list[Sequence[object]] = []
    forces = written_forces(found)
    for each in found.asked:
        unit, stated, value = _shown(found, each)
        verdict = "yes" if each.is_determined else "roughly" if each.is_taken else "no"
        written = [forces.get(each.unknown.name, "")] * bool(found.made_up_for)
        rows.append((each.unknown.name, stated, value, *written, unit, verdict))
    more = ["Written"] * bool(found.made_up_for)
    return ("Quantity", "Stated", "Found", *more, "Unit", "Determined"), rows


def predictions_table(found: TableCalibration) -> Table:
    """The RMS errors for each log, and for all together."""
    pairs = dict(found.predictions)
    if len(pairs) > 1:
        before, after = (
            PredictionErrors(*map(np.concatenate, zip(*model, strict=True)))
            for model in zip(*pairs.values(), strict=True)
        )
        pairs["all"] = before, after
    rows: list[Sequence[object]] = [
        (name, *(round(x, 2) for misses in pair for x in _rms(misses)))
        for name, pair in pairs.items()
    ]
    model = "Fitted to the others" if found.fit.without else "Fitted"
    return (f"Predicting {HORIZON:g} s ahead", "Stated (mm)", "(°)", f"{model} (mm)", "(°)"), rows


def calibration_notes(found: TableCalibration) -> Iterator[str]:
    """What a user should know, a sentence or two each."""
    yield from map(_dead_valve_note, found.dead_valves)
    stated = found.setup.stage.robot.total_mass
    if not math.isclose(found.robot.total_mass, stated):
        yield f"Every link was scaled, from {stated:.6g} to {found.robot.total_mass:.6g} kg in all."
    servos = stated_servos(found.setup)
    if zeros := servo_zeros(found):
        changes = (f"{name} {servos[name].zero} to {zero}" for name, zero in zeros.items())
        yield f"The servos' zeros, in ticks: {', '.join(changes)}."
    blurred = [f"{name} {part}" for name in found.stepped for part in ("friction", "damping")]
    rippled = [x for x in found.asked if x.unknown.name in blurred and not x.is_determined]
    rippled = [each for each in rippled if each.is_taken or each.unknown.part == "damping"]
    if rippled:
        yield f"Not well determined: {_names(rippled)}. {_RIPPLE}."
    for part, remedy in _REMEDIES.items():
        unsure = [x for x in found.asked if _ALIKE.get(x.unknown.part, x.unknown.part) == part]
        unsure = [each for each in unsure if not (each.is_determined or each in rippled)]
        if rough := [each for each in unsure if each.is_taken]:
            yield f"Only roughly determined, but written: {_names(rough)}. {remedy}."
        if kept := [each for each in unsure if not each.is_taken]:
            yield f"Not determined, so left as stated: {_names(kept)}. {remedy}."
    for group in dict.fromkeys(each.unknown.group for each in found.allowed_for):
        members = [each for each in found.allowed_for if each.unknown.group == group]
        shown = ((each.unknown.name, *_shown(found, each)) for each in members[:_MOST_NAMED])
        values = ", ".join(f"{name} {value} {unit}".strip() for name, unit, _, value in shown)
        advice = "" if group == "delays" else f" To write that, add --fit {group}."
        yield f"Allowed for, and not written: {values}.{advice}"
    if found.made_up_for:
        yield (
            "The forces that are written are not those that were found. They are those with which "
            f"the URDF predicts best with the {' and '.join(found.made_up_for)} as stated."
        )
    worse = [
        name
        for name, (before, after) in found.predictions.items()
        if _rms(after)[0] > _WORSE * _rms(before)[0] + 1
    ]
    if worse and found.fit.without:
        yield (
            f"What the other logs give predicts {', '.join(worse)} worse than the stated model "
            "does. Did the vehicle or its table change between them?"
        )


def add_calibration(page: Page, found: TableCalibration) -> None:
    """Its sections of the report."""
    page.heading("Calibration")
    page.table(*quantities_table(found))
    page.text(
        "± is one standard deviation. A tilt is the downward slope along the world's axis, and a "
        "zero is added to what the joint reads. What is not determined stays as it was stated, "
        "and so does a friction within three deviations of that.",
        "note",
    )
    valves = [each for each in found.asked if each.unknown.part == "thrust" and each.is_taken]
    if valves:
        names = [each.unknown.name for each in valves]
        bars: dict[str, Any] = {"type": "bar", "x": [escape(name) for name in names]}
        stated = {"name": "stated", "y": [each.unknown.stated for each in valves]}
        spread = {"array": [each.deviation for each in valves], "thickness": 1}
        fitted = {"name": "found", "y": [each.value for each in valves], "error_y": spread}
        written = {"name": "written", "y": list(written_forces(found).values())}
        shown: list[dict[str, Any]] = (
            [stated, fitted, written] if found.made_up_for else [stated, fitted]
        )
        page.chart("Each valve's force", [bars | each for each in shown], "", "N", wide=True)
    if not found.predictions:
        return
    page.heading("How well it predicts")
    page.table(*predictions_table(found))
    fitted_to = "the other logs alone" if found.fit.without else "this same log"
    page.text(
        f"The RMS error of the base, {HORIZON:g} s after each second of a log, given the valves' "
        f"commands and the joints' motion. The model is the one that is written, fitted to "
        f"{fitted_to}. A slope or a friction that was allowed for acts on both models.",
        "note",
    )
    for title, unit, part in (("Position", "m", 1), ("Attitude", "rad", 2)):
        label, scale = _SHOWN[unit]
        traces = []
        for model, (name, color) in enumerate(zip(("stated", "fitted"), COLORS, strict=False)):
            errors = np.concatenate([pair[model][part] for pair in found.predictions.values()])
            sizes = scale * np.linalg.norm(errors, axis=1)
            traces.append(line(np.arange(len(sizes)), sizes, name, color=color))
        page.chart(f"{title} error of each prediction", traces, "Prediction, log after log", label)


def _dead_valve_note(valve: DeadValve) -> str:
    name = valve.found.unknown.name
    force = f"{valve.found.value:.2g} ± {valve.found.deviation:.2g} N"
    if not valve.works_in:
        return f"{name} is all but dead: it gives {force}. It is listed under robot.failed."
    return (
        f"{name} is all but dead in {', '.join(valve.dead_in)}: it gives {force}. It works in "
        f"{len(valve.works_in)} other log{'s' * (len(valve.works_in) > 1)}, so no one force suits "
        "them all. Leave out those that do not show the vehicle as it is now."
    )


def _shown(found: TableCalibration, quantity: Quantity) -> tuple[str, float, str]:
    """Its unit, its stated value, and the one that was found."""
    unknown = quantity.unknown
    unit, scale = _SHOWN.get(unknown.unit, (unknown.unit, 1.0))
    stated = unknown.stated
    value = quantity.value
    deviation = quantity.deviation
    if unknown.group == "tilt":
        unit = "mrad"
        scale = 1e3
    elif unknown.unit == "log":
        unit = "times"
        stated = 1.0
        value = math.exp(value)
        deviation *= value
    elif unknown.part == "turn" and found.robot.base == "planar":
        stated = stated_marker(found.setup).rpy[2]
        value = math.remainder(stated + value, math.tau)
    text = f"{scale * value:.4g} ± {scale * deviation:.2g}" if math.isfinite(deviation) else "–"
    return unit, float(scale * stated), text


def _rms(misses: PredictionErrors) -> tuple[float, float]:
    """In mm and degrees."""
    position, attitude = (math.sqrt((x**2).sum(axis=1).mean()) for x in misses[1:])
    return 1e3 * position, math.degrees(attitude)


def _names(quantities: Sequence[Quantity]) -> str:
    return ", ".join(each.unknown.name for each in quantities)
