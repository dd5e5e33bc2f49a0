"""What ``identify`` does: the fits that were asked for, in their order, and what they leave."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from freefloat.errors import FreefloatError, InputError, unknown
from freefloat.estimation.identification.unknowns import GROUPS
from freefloat.model.constraints import ROBOT
from freefloat.model.urdf import urdf_text
from freefloat.recording.recording import Recording
from freefloat.report.page import Page
from freefloat.studies.identification import report
from freefloat.studies.identification.calibrated import calibrated_description, fragment_text
from freefloat.studies.identification.calibrating import TableCalibration
from freefloat.studies.identification.inertia import InertiaStudy
from freefloat.studies.identification.reading import check_same_robot, read_log, servo_modes


def checked_fits(words: Sequence[str]) -> list[str]:
    """From the values of ``--fit``, each of which may list several. Raises InputError."""
    names = [name.strip() for word in words for name in word.split(",")]
    for name in names:
        if name not in GROUPS:
            raise InputError(f"--fit: {unknown('quantity', name, GROUPS)}")
    return list(dict.fromkeys(names)) or ["inertia"]


class Identification:
    """It uses what was measured and the first recording's model, never a simulator's truth.

    ``inertia`` alone gives each link's ten parameters. Beside any other fit it is part of the
    calibration, which has fewer for each link but takes thrust and the table into account.

    Args:
        recordings: All of one robot.
        fits: Some of ``GROUPS``.
        only: For ``inertia``: links of the robot, or other bodies. By default all with mass.
        total_mass: Of all the bodies, in kg.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        fits: Sequence[str] = ("inertia",),
        only: Sequence[str] = (),
        total_mass: float | None = None,
    ) -> None:
        if total_mass is not None and not 0 < total_mass < math.inf:
            raise InputError(f"the total mass must be positive and finite, not {total_mass}")
        if only and list(fits) != ["inertia"]:
            raise InputError("--only chooses among the masses, so it goes with no other --fit")
        first = recordings[0]
        for recording in recordings:
            check_same_robot(recording, first)
        self.system = first.setup.stage.model
        self.notes: list[str] = []
        self.calibration: TableCalibration | None = None
        self.inertia: InertiaStudy | None = None
        logs = [(each.setup.stage.model, read_log(each, first.setup)) for each in recordings]
        if list(fits) == ["inertia"]:
            self.inertia = InertiaStudy(self.system, logs, only, total_mass)
            self.notes += self.inertia.notes
        else:
            modes = [servo_modes(recording) for recording in recordings]
            own_mass = self._own(total_mass)
            self.calibration = TableCalibration(first.setup, logs, fits, own_mass, modes)
            self._take(self.calibration)

    def files(self, out: Path) -> dict[Path, str]:
        """The URDF of each body that was estimated, and any keys for a scenario.

        ``out`` itself is the first body's.
        """
        changed = {ROBOT: calibrated_description(self.calibration)} if self.calibration else {}
        changed |= self.inertia.descriptions() if self.inertia else {}
        texts: dict[Path, str] = {}
        for name, description in changed.items():
            file = out.with_stem(f"{out.stem}_{name}") if texts else out
            texts[file] = urdf_text(description, with_thrusts=True)
        if self.calibration:
            texts[out.with_suffix(".yaml")] = fragment_text(self.calibration, out.name)
        return texts

    def tables(self) -> Iterator[report.Table]:
        """What a terminal shows."""
        if found := self.calibration:
            yield report.quantities_table(found)
            if found.predictions:
                yield report.predictions_table(found)
        if self.inertia:
            yield self.inertia.table()

    def write_report(self, path: Path) -> None:
        page = Page(f"Identification of {self.system.robot.description.name}")
        dead = len(self.calibration.dead_valves) if self.calibration else 0
        for index, note in enumerate(self.notes):
            page.text(note, "failed" if index < dead else "")
        if self.calibration:
            report.add_calibration(page, self.calibration)
        if self.inertia:
            self.inertia.add_to(page)
        page.write(path)

    def _own(self, total_mass: float | None) -> float | None:
        """The robot's share of the total."""
        if total_mass is None:
            return None
        bodies = self.system.bodies.items()
        others = sum(body.total_mass for name, body in bodies if name != ROBOT)
        if total_mass <= others:
            raise InputError(
                f"--total-mass is of all the bodies, and the others have {others:g} kg"
            )
        return total_mass - others

    def _take(self, found: TableCalibration) -> None:
        self.notes += report.calibration_notes(found)
        if not any(each.is_taken for each in found.asked):
            raise FreefloatError(
                f"{', '.join(found.names)}: the data determine nothing that was asked for, so "
                f"nothing is written. {' '.join(self.notes)}"
            )
