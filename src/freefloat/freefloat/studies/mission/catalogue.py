"""Reads element sets: TLE with or without names, and OMM as CSV or JSON."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from freefloat.arrays import Array
from freefloat.errors import InputError, PlanningError
from freefloat.inputs.tables import Record, read_table
from freefloat.inputs.text import read_text

MAX_BYTES = 50_000_000
_SGP4_ZERO = datetime(1949, 12, 31, tzinfo=UTC)
_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-100, 100),
}
_REQUIRED = ("EPOCH", *list(_RANGES)[:-1])
_ASSUMED = {
    "MEAN_ELEMENT_THEORY": r"S[GD]P4?(\s*/\s*S[GD]P4?)?",
    "REF_FRAME": "TEME.*",
    "TIME_SYSTEM": "UTC.*",
}
_SGP4_TYPES = ("", "0", "1", "2", "3")  # The ephemeris types: none stated, SGP, SGP4 and SDP4.
_XP_TYPE = "4"
_TLE_COLUMNS = {
    "INCLINATION": slice(8, 16),
    "RA_OF_ASC_NODE": slice(17, 25),
    "ARG_OF_PERICENTER": slice(34, 42),
    "MEAN_ANOMALY": slice(43, 51),
    "MEAN_MOTION": slice(52, 63),
}
_ALPHA5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # A letter stands for the ten thousands past 99999.


@dataclass(frozen=True)
class ElementSet:
    """``values`` go by their OMM names, in degrees and revolutions a day."""

    name: str
    number: str
    epoch: datetime
    values: dict[str, float]

    def state(self, when: datetime) -> Array:
        """Position (m) and velocity (m/s) in TEME axes, from SGP4."""
        given = self.values
        model = Satrec()
        angles = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
        perigee, inclination, anomaly, node = (math.radians(given[name]) for name in angles)
        day = (self.epoch - _SGP4_ZERO) / timedelta(1)
        motion = given["MEAN_MOTION"] * math.pi / 720
        shape = (given["ECCENTRICITY"], perigee, inclination, anomaly, motion, node)
        model.sgp4init(WGS72, "i", 0, day, given["BSTAR"], 0.0, 0.0, *shape)
        # Long after a decay SGP4 gives orbits again, so the times on the way are checked too.
        for minutes in np.linspace(0, (when - self.epoch) / timedelta(minutes=1), 100):
            code, position, velocity = model.sgp4_tsince(minutes)
            if code:
                raise PlanningError(f"SGP4 cannot carry it to the start: {SGP4_ERRORS[code]}")
        return 1e3 * np.array([*position, *velocity])


def read_catalogue(path: Path) -> list[ElementSet]:
    """The file's objects, each with its newest set. The content tells the format."""
    text = read_text(path, MAX_BYTES)
    if path.suffix.lower() == ".json" or re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text):
        sets = _from_json(path, text)
    elif re.search("mean[_ ]motion", text, re.IGNORECASE) or path.suffix.lower() == ".csv":
        if re.match(r"\s*(<|CCSDS_OMM_VERS\s*=)", text):
            raise InputError(f"{path}: OMM is read as CSV or JSON, not as XML or KVN")
        sets = _from_csv(path)
    else:
        sets = _from_tle(path, text)
    newest: dict[str, ElementSet] = {}
    for found in sets:
        key = found.number or found.name
        if key not in newest or found.epoch > newest[key].epoch:
            newest[key] = found
    if not newest:
        raise InputError(f"{path}: holds no element sets")
    return list(newest.values())


def parse_time(text: str) -> datetime:
    """An ISO 8601 time, by month or by day of the year. It is UTC unless it gives an offset."""
    try:
        if by_day := re.fullmatch(r"(\d{4}-\d{3})(T.*)?", text):
            text = f"{datetime.strptime(by_day[1], '%Y-%j'):%Y-%m-%d}{by_day[2] or ''}"
        time = datetime.fromisoformat(text.removesuffix(" UTC"))
        if 1957 <= time.year < 2200:
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except ValueError:
        pass
    raise ValueError(f"expected a time such as 2027-03-01T12:00:00, not {text[:40]!r}")


def _printable(name: str) -> str:
    """With single spaces, and nothing that a terminal would obey."""
    return " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f]", " ", name).split())


def _checked(place: str, found: ElementSet) -> ElementSet:
    for name, (low, high) in _RANGES.items():
        if not low <= found.values[name] <= high:
            problem = f"should be from {low:g} to {high:.7g}, not {found.values[name]:g}"
            raise InputError(f"{place}: {name}: {problem}")
    return found


def _check_theory(place: str, name: str, ephemeris_type: str) -> None:
    """Another theory's elements look the same, and SGP4 would carry them to a wrong orbit."""
    if ephemeris_type not in _SGP4_TYPES:
        theory = "SGP4-XP" if ephemeris_type == _XP_TYPE else f"ephemeris type {ephemeris_type:.20}"
        raise InputError(
            f"{place}: the elements of {name!r} are for {theory}, and only those for SGP4 are "
            "read. Remove this set, or get one of ephemeris type 0"
        )


def _from_omm(place: str, text: Callable[[str], str], number: Callable[[str], float]) -> ElementSet:
    if missing := [name for name in _REQUIRED if not text(name)]:
        raise InputError(f"{place}: lacks {', '.join(missing)}")
    name = _printable(text("OBJECT_NAME"))
    catalogued = _printable(text("NORAD_CAT_ID")).removesuffix(".0").lstrip("0")
    if not (name or catalogued):
        raise InputError(f"{place}: needs an OBJECT_NAME or a NORAD_CAT_ID")
    kind = text("EPHEMERIS_TYPE").removesuffix(".0")
    has_xp_terms = any(text(key).strip("0.,") for key in ("BTERM", "AGOM")) and not text("BSTAR")
    if "XP" in text("MEAN_ELEMENT_THEORY").upper() or has_xp_terms:
        kind = _XP_TYPE
    _check_theory(place, name or catalogued, kind)
    for key, assumed in _ASSUMED.items():
        if text(key) and not re.fullmatch(assumed, text(key).upper()):
            problem = f"only SGP4 elements in TEME and UTC are read, not {text(key)[:40]!r}"
            raise InputError(f"{place}: {key}: {problem}")
    try:
        if not re.search(r"\d:\d\d:\d\d", text("EPOCH")):  # A second is 7 km along the track.
            raise ValueError(f"{text('EPOCH')[:40]!r} lacks seconds, as in 2027-03-01T12:00:00")
        epoch = parse_time(text("EPOCH"))
    except ValueError as error:
        raise InputError(f"{place}: EPOCH: {error}") from error
    values = {key: number(key) if text(key) else 0.0 for key in _RANGES}
    return _checked(place, ElementSet(name or catalogued, catalogued, epoch, values))


def _from_csv(path: Path) -> Iterator[ElementSet]:
    table = read_table(path, MAX_BYTES)
    rows = table.rows.filled()
    header = next((row for row in rows if len(row.cells) >= len(_REQUIRED)), rows[0])
    names = ["_".join(cell.upper().split()) for cell in header.cells]
    if missing := [name for name in _REQUIRED if name not in names]:
        raise table.error(header, f"the header lacks {', '.join(missing)}")
    if twice := [name for name in (*_RANGES, "EPOCH") if names.count(name) > 1]:
        raise table.error(header, f"the column {twice[0]} appears twice")
    below = rows[rows.index(header) + 1 :]
    table.check_width(below, len(names))
    body = (row for row in below if row.cells != header.cells)
    columns = {name: column for column, name in enumerate(names)}
    for record in (Record(table, row, columns) for row in body):
        yield _from_omm(record.place, record.text, record.number)


def _from_json(path: Path, text: str) -> Iterator[ElementSet]:
    try:  # Numbers stay text, which is also how some catalogues write them.
        data = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply to be OMM") from error
    for index, item in enumerate(data if isinstance(data, list) else [data], start=1):
        yield _from_object(f"{path}: object {index}", item)


def _from_object(place: str, item: object) -> ElementSet:
    if not isinstance(item, dict):
        raise InputError(f"{place}: should be an object with OMM's keys")
    fields = {
        key.strip().upper(): str(value).encode(errors="replace").decode().strip()
        for key, value in item.items()
        if value is not None
    }

    def number(key: str) -> float:
        try:
            return float(fields[key].replace("−", "-"))
        except ValueError:
            problem = f"expected a number, not {fields[key][:40]!r}"
            raise InputError(f"{place}: {key}: {problem}") from None

    return _from_omm(place, lambda key: fields.get(key, ""), number)


def _from_tle(path: Path, text: str) -> Iterator[ElementSet]:
    stripped = enumerate((line.replace("\xa0", " ").strip() for line in text.split("\n")), start=1)
    lines = ((f"{path}:{n}", line) for n, line in stripped if line and not line.startswith("#"))
    for place, line in lines:
        name = ""
        if not re.match(r"[12] +\w\d{0,4}[A-Z ] .{20}", line):
            name = _printable(line.removeprefix("0 "))
            if len(line) > 60:
                raise InputError(
                    f"{place}: neither a name nor a TLE line, which starts '1 ' or '2 '"
                )
            place, line = next(lines, (place, ""))
        _check_line(place, line, "1")
        second_place, second = next(lines, (place, ""))
        _check_line(second_place, second, "2")
        written = _field(place, line, "catalogue number", slice(2, 7), r"[\dA-HJ-NP-Z]\d*")
        if second[2:7] != line[2:7]:
            raise InputError(f"{second_place}: is of object {second[2:7]}, but line 1 of {written}")
        written = written.zfill(5)
        number = str(_ALPHA5.index(written[0]) * 10_000 + int(written[1:]))
        _check_theory(place, name or number, line[62].strip())
        year = int(_field(place, line, "epoch year", slice(18, 20), r"\d\d"))
        day = float(_field(place, line, "epoch day", slice(20, 32), r"\d{1,3}\.\d+"))
        if not 1 <= day < 367:
            raise InputError(f"{place}: epoch day: should be from 1 to 366, not {day:g}")
        epoch = datetime(1957 + (year - 57) % 100, 1, 1, tzinfo=UTC) + timedelta(day - 1)
        drag = _field(place, line, "BSTAR", slice(53, 61), r"([-+]?\d{5}[-+ 0]\d)?") or "00000+0"
        eccentricity = _field(second_place, second, "ECCENTRICITY", slice(26, 33), r"\d+")
        values = {
            key: float(_field(second_place, second, key, columns, r"\d*\.\d+"))
            for key, columns in _TLE_COLUMNS.items()
        }
        values["ECCENTRICITY"] = int(eccentricity) / 1e7
        values["BSTAR"] = int(drag[:-2]) * 10.0 ** (int(drag[-2:]) - 5)
        yield _checked(second_place, ElementSet(name or number, number, epoch, values))


def _check_line(place: str, line: str, which: str) -> None:
    if not line.startswith(f"{which} "):
        found = f"not {line[:24]!r}" if line else "but the file ends after this line"
        raise InputError(f"{place}: expected line {which} of a TLE, {found}")
    if len(line) != 69:
        raise InputError(f"{place}: a TLE line has 69 characters, not {len(line)}")
    total = sum(int(c) if c in "0123456789" else c == "-" for c in line[:68]) % 10
    if line[68] != str(total):
        raise InputError(f"{place}: the checksum is {line[68]}, but the line adds up to {total}")


def _field(place: str, line: str, name: str, columns: slice, pattern: str) -> str:
    if not re.fullmatch(pattern, text := line[columns].strip(), re.ASCII):
        where = f"columns {columns.start + 1} to {columns.stop}"
        raise InputError(f"{place}: {name}: cannot read {line[columns]!r} in {where}")
    return text
