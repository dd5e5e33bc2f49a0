"""A mission's folder: four tables, the summary and the report."""

from pathlib import Path
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.tables import spreadsheet_text
from freefloat.outputs import replacing, write_rows
from freefloat.recording.folder import REPORT, SUMMARY, write_summary
from freefloat.studies.mission import results
from freefloat.studies.mission.design import Design
from freefloat.studies.mission.report import write_report

_TABLES = {
    "schedule.csv": (results.SCHEDULE, results.schedule),
    "burns.csv": (results.BURNS, results.burns),
    "front.csv": (results.FRONT, results.front),
    "unserved.csv": (results.UNSERVED, results.unserved),
}


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which something would be lost, before any work is done."""
    if not (existing := next(p for p in (folder, *folder.parents) if p.exists())).is_dir():
        raise InputError(f"{existing}: is a file, not a folder")
    taken = [name for name in (*_TABLES, SUMMARY, REPORT) if (folder / name).exists()]
    if taken and not set(_TABLES) <= set(taken):
        raise InputError(f"{folder}: its {taken[0]} is not from a mission. Choose another folder")
    if taken and not overwrite:
        raise InputError(
            f"{folder}: already holds a mission. Choose another folder, or --overwrite"
        )


def write_folder(design: Design, folder: Path) -> dict[str, Any]:
    """Write every part, and return the summary."""
    summary = results.summary(design)
    with replacing(folder, (*_TABLES, SUMMARY, REPORT)) as draft:
        for name, (header, rows) in _TABLES.items():
            cells = (
                [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()]
                for row in rows(design)
            )
            write_rows(draft.folder / name, header, cells)
        write_summary(summary, draft.folder)
        write_report(design, summary, draft.folder / REPORT)
    return summary
