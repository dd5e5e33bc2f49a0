"""A run on the table beside its simulation: how far apart they are, and where they part."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.report.page import TIME, Page, line
from freefloat.report.signals import even_note
from freefloat.scenario.results import Results

_SIMULATED = ("sim", "mujoco")
_APART = {"mm": 5.0, "°": 1.0}  # Well above a tracker's noise, and a servo's backlash.
_MOST_SAMPLES = 2000
_SCALES = {"mm": 1e3, "°": math.degrees(1)}


class Gap(NamedTuple):
    """How far one part of the two runs is apart, in its ``unit``, at each time in s."""

    name: str
    unit: str
    time: Array
    size: Array

    @property
    def parts_at(self) -> float:
        """The first time at which it is too wide, or infinity."""
        return float(self.time[self.size > _APART[self.unit]].min(initial=math.inf))


def table_and_simulation(runs: Mapping[str, Results]) -> tuple[str, str] | None:
    """Their labels, if one run is simulated and another is of the same robots on a table.

    A baseline is another manoeuvre, so it is neither.
    """
    first = next(iter(runs.values()))
    rivals = {k: r for k, r in runs.items() if r is first or k not in first.setup.baselines}
    pairs = (
        (table, simulation)
        for table, real in rivals.items()
        for simulation, twin in rivals.items()
        if real.origin.backend not in _SIMULATED
        and twin.origin.backend != "recording"
        and (twin.origin.backend in _SIMULATED or real.origin.backend == "hardware")
        and twin.origin.backend != "hardware"
        and min(real.rows, twin.rows) > 1
        and real.setup.structure.state_names == twin.setup.structure.state_names
    )
    return next(pairs, None)


def gaps(table: Results, simulation: Results) -> list[Gap]:
    """Of each body and each joint but the wheels, while both runs last. The first to part leads."""
    return sorted(_gaps(table, simulation), key=lambda gap: gap.parts_at)


def parting(table: Results, simulation: Results) -> str:
    """Where the two part, as a sentence."""
    found = gaps(table, simulation)
    if not found:
        return "The table's run and its simulation have no time in common."
    first = found[0]
    if math.isinf(first.parts_at):
        bounds = f"{_APART['mm']:g} mm and {_APART['°']:g}°"
        return f"The table and the simulation stay within {bounds} for {first.time[-1]:.3g} s."
    legs = [leg.name for leg in table.legs if leg.start <= first.parts_at]
    return (
        f"The table and the simulation part at {first.parts_at:.2f} s"
        f"{f', in {legs[-1]!r}' if len(table.legs) > 1 and legs else ''}, in {first.name}. "
        f"That gap reaches {first.size.max():.3g}{' ' * (first.unit == 'mm')}{first.unit}."
    )


def add_gap(page: Page, runs: Mapping[str, Results]) -> None:
    """The report's section, if the runs are a table's and its simulation."""
    if (labels := table_and_simulation(runs)) is None:
        return
    table, simulation = (runs[label] for label in labels)
    found = gaps(table, simulation)
    page.heading("Where the table and the simulation part")
    page.text(parting(table, simulation))
    rows: list[Sequence[object]] = [
        (
            gap.name,
            gap.parts_at if math.isfinite(gap.parts_at) else "never",
            _APART[gap.unit],
            float(gap.size.max()),
            float(gap.size[-1]),
            gap.unit,
        )
        for gap in found
    ]
    page.table(("Gap", "Parts at (s)", "By", "Largest", "At the end", "Unit"), rows)
    recorded = {label: results for label, results in runs.items() if results.rows}
    note = f"{even_note(recorded)} The simulation is interpolated to the table's times.".strip()
    for unit, title in (("mm", "Gaps in position"), ("°", "Gaps in angle")):
        if traces := [line(x.time, x.size, x.name) for x in found if x.unit == unit]:
            style = {"color": "#9aa1ad", "width": 1, "dash": "dot"}
            ends = {"x0": 0, "x1": 1, "xref": "paper", "y0": _APART[unit], "y1": _APART[unit]}
            marks = {"shapes": [{"type": "line", "line": style, **ends}], "showlegend": True}
            page.chart(
                f"{title}, between {' and '.join(labels)}", traces, TIME, unit, marks, note=note
            )
    with page.noting(even_note(recorded)):
        _add_overlays(page, recorded, labels, found)


def _add_overlays(
    page: Page, runs: Mapping[str, Results], pair: tuple[str, str], found: Sequence[Gap]
) -> None:
    """Each run keeps the colour that it has in the rest of the report."""
    paths = []
    headings = []
    moment = found[0].parts_at if found else math.inf
    for label, results in runs.items():
        base = results.setup.structure.robot.base
        time, states = _motion(results, is_table=label == pair[0])
        position, quaternion = base.pose_of(results.setup.stage.robot_state(states)[0])
        style = page.style_of(label)
        if 0 in base.free:
            paths.append(line(position[:, 0], position[:, 1], label, **style))
        if 0 in base.free and math.isfinite(moment) and label in pair:
            x, y = position[np.abs(time - moment).argmin(), :2, None]
            point = {"mode": "markers", "marker": {"color": style["color"]}, "showlegend": False}
            paths.append(line(x, y, "where they part") | point)
        if base.nv:
            ahead = rotations.rotated(quaternion, np.array([1.0, 0.0, 0.0]))
            yaw = np.degrees(np.unwrap(np.arctan2(ahead[:, 1], ahead[:, 0])))
            headings.append(line(time, yaw, label, **style))
    if paths:
        title = "The base's path from above" + ", and where they part" * math.isfinite(moment)
        page.chart(title, paths, "x (m)", "y (m)", {"yaxis": {"scaleanchor": "x"}})
    if headings:
        page.chart("The base's heading", headings, TIME, "°")


def _motion(results: Results, is_table: bool) -> tuple[Array, Array]:
    """Laid out as the model's. A table's is as it was measured, though an emulator knows better."""
    if not (is_table and results.measure):
        time, states = results.motion()
        return time, states[:, results.setup.unmodelled.state]
    time, states = results.measure()
    every = len(time) // _MOST_SAMPLES + 1
    return time[::every], states[::every]


def _gaps(table: Results, simulation: Results) -> Iterator[Gap]:
    structure = table.setup.structure
    time, real = _motion(table, is_table=True)
    known, states = _motion(simulation, is_table=False)
    is_shared = (known[0] <= time) & (time <= known[-1])
    time = time[is_shared]
    if not len(time):
        return
    twin = np.column_stack([np.interp(time, known, column) for column in states.T])
    own, other = (structure.split(x) for x in (real[is_shared], twin))
    for name, tree in structure.trees:
        base = tree.base
        whose = "the base's" if name == ROBOT else f"{name}'s"
        (here, turn), (there, other_turn) = (base.pose_of(x[name][0]) for x in (own, other))
        sizes = []
        if 0 in base.free:
            sizes.append((f"{whose} position", "mm", np.linalg.norm(here - there, axis=1)))
        if base.nv:
            between = rotations.to_vector(rotations.product(rotations.inverse(turn), other_turn))
            sizes.append((f"{whose} attitude", "°", np.linalg.norm(between, axis=1)))
        apart = np.abs(own[name][0] - other[name][0])[:, base.nq :]
        for joint, joint_name in enumerate(tree.joint_names):
            if joint not in tree.wheels:
                sizes.append((joint_name, "mm" if tree.slides[joint] else "°", apart[:, joint]))
        yield from (Gap(label, unit, time, _SCALES[unit] * size) for label, unit, size in sizes)
