"""Masses, centres of mass and inertias from logs, and their part of the report."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from freefloat.errors import FreefloatError, InputError, unknown
from freefloat.estimation.identification.equations import Regressors
from freefloat.estimation.identification.fit import (
    DETERMINED,
    QUANTITIES,
    InertiaFit,
    LinkEstimate,
    fit,
)
from freefloat.estimation.identification.logs import Log
from freefloat.model.base import AXES
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Description
from freefloat.model.system import System
from freefloat.report.page import Page

_ROWS = 1024
_UNITS = ("kg", *["m"] * 3, *["kg·m²"] * 6)


class InertiaStudy:
    """``only`` names links of the robot, or other bodies; by default every link with mass is
    unknown. ``total_mass`` is that of all the bodies, in kg. Each log has its own model."""

    def __init__(
        self,
        system: System,
        logs: Iterable[tuple[System, Log]],
        only: Sequence[str],
        total_mass: float | None,
    ) -> None:
        self.system = system
        chosen = _chosen_links(system, only)
        equations = Regressors(system)
        names = []
        for own, log in logs:
            if _columns(own) != _columns(system):
                raise InputError(f"{log.name}: has other bodies or constraints than the first log")
            names.append(log.name)
            for first in range(0, len(log.time), _ROWS):
                columns = log.time, log.state, log.command, log.grips
                equations.add(*(column[first : first + _ROWS] for column in columns))
            equations.finish()
        self.notes = []
        has_efforts = equations.counts[6:].any()
        if total_mass is None and not has_efforts and chosen == _chosen_links(system, ()):
            total_mass = sum(body.total_mass for body in system.bodies.values())
            self.notes.append(
                f"Motion alone cannot give the scale of the masses, so the URDF's total of "
                f"{total_mass:.6g} kg was kept. Give the true one with --total-mass."
            )
        self.fit: InertiaFit = fit(equations, chosen, total_mass)
        if not self.fit.combinations:
            raise FreefloatError(
                f"{', '.join(names)}: the data determine none of the {10 * len(chosen)} unknowns, "
                "so there is no URDF to write. The motion says too little of them beside its "
                "noise. Move the arm, holding any body that is to be weighed: see `kind: excite`"
            )
        sources = ["momentum"] * bool(equations.counts[:6].any()) + ["joint efforts"] * bool(
            has_efforts
        )
        mass, deviation = self.fit.total_mass
        self.notes.append(
            f"From {' and '.join(sources)}, the data determine {self.fit.combinations} "
            f"combinations of the {10 * len(chosen)} unknowns. "
            f"The total mass is {mass:.6g} ± {deviation:.2g} kg."
        )

    def descriptions(self) -> dict[str, Description]:
        """That of each body that was estimated, by its name."""
        found = {}
        for name in dict.fromkeys(estimate.body for estimate in self.fit.estimates):
            description = self.system.bodies[name].description
            new = {e.link.name: e.link for e in self.fit.estimates if e.body == name}
            found[name] = replace(description, links={**description.links, **new})
        return found

    def table(self) -> tuple[Sequence[str], list[Sequence[object]]]:
        """A header, and one row for each link."""
        rows: list[Sequence[object]] = [
            (_label(e), float(e.before[0]), f"{e.values[0]:.4g} ± {e.deviations[0]:.2g}", _open(e))
            for e in self.fit.estimates
        ]
        return ("Link", "URDF (kg)", "Estimate (kg)", "Not determined by itself"), rows

    def add_to(self, page: Page) -> None:
        """Its sections of the report."""
        page.heading("Masses")
        page.table(*self.table())
        page.text(
            "± is one standard deviation. A quantity is determined if the data cut its uncertainty "
            f"to {DETERMINED:.0%} or less. The others change only as far as a determined "
            "combination of them needs, and else keep the URDF's values.",
            "note",
        )
        page.heading("How well the equations hold")
        names = [f"Momentum {axis}" for axis in AXES] + self.system.robot.joint_names
        rows = [(names[kind], old, new) for kind, (old, new) in self.fit.errors.items()]
        page.table(("RMS error over a window, SI", "With the URDF", "With the estimate"), rows)
        page.heading("Every quantity")
        page.table(
            ("Link", "Quantity", "URDF", "Estimate", "±", "Unit", "Determined"),
            [
                (_label(e), name, *map(float, numbers), unit, "yes" if known else "no")
                for e in self.fit.estimates
                for name, unit, known, *numbers in zip(
                    QUANTITIES, _UNITS, e.determined, e.before, e.values, e.deviations, strict=True
                )
            ],
        )


def _columns(system: System) -> list[str]:
    structure = system.structure
    return structure.state_names + structure.command_names + structure.force_names


def _chosen_links(system: System, only: Sequence[str]) -> list[tuple[str, str]]:
    massive = [
        (body, link.name)
        for body, robot in system.bodies.items()
        for link in robot.description.links.values()
        if link.mass > 0
    ]
    valid = [*system.bodies, *(link for body, link in massive if body == ROBOT)]
    for name in only:
        if name not in valid:
            raise InputError(f"--only: {unknown('body, or link with mass,', name, valid)}")
    return [
        (b, link) for b, link in massive if not only or b in only or (b == ROBOT and link in only)
    ]


def _label(estimate: LinkEstimate) -> str:
    return estimate.link.name if estimate.body == ROBOT else f"{estimate.body}/{estimate.link.name}"


def _open(estimate: LinkEstimate) -> str:
    names = [name for name, known in zip(QUANTITIES, estimate.determined, strict=True) if not known]
    return "everything" if len(names) == len(QUANTITIES) else " ".join(names) or "–"
