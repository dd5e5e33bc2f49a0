"""A mission that has been read and checked: its targets, its fleet and its calendar."""

import functools
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, PlanningError, unknown
from freefloat.inputs.documents import read_document
from freefloat.inputs.settings import validate
from freefloat.inputs.text import stem_text
from freefloat.resources import find_file
from freefloat.studies.mission import orbits, schema
from freefloat.studies.mission.catalogue import ElementSet, read_catalogue
from freefloat.studies.mission.orbits import DAY

_MOST_SLOTS = 48
_STALE_DAYS = 30
_MOST_ECCENTRIC = 0.05


class Target(NamedTuple):
    name: str
    number: str
    service: str
    deadline_days: float


class Servicer(NamedTuple):
    name: str
    group: int


class Mission:
    """Time counts from ``start``, and is cut into equal slots that end at ``times`` (s).

    ``targets`` are those worth planning for, with their mean ``elements`` at the start; the rest
    are ``refused``, each with its reason. ``servicers`` are in order round the parking orbit.
    """

    def __init__(self, name: str | Path, overrides: Mapping[str, Any] | None = None) -> None:
        path = find_file("mission", name)
        self.name = stem_text(path)
        self._document = read_document(path)
        for key, value in (overrides or {}).items():
            self._document.override(key, value)
        if (
            isinstance(version := self._document.data.get("format"), int)
            and version > schema.FORMAT
        ):
            self._refuse(f"{version} is newer than this freefloat reads. Upgrade it", "format")
        self.settings = settings = validate(schema.MissionFile, self._document)
        self.groups = list(settings.fleet.values())
        self.servicers = self._servicers()
        listed = self._listed()
        self.start = settings.start or max(found.epoch for _, found in listed)
        slots = min(_MOST_SLOTS, int(settings.horizon_days))
        self.times = np.linspace(0, settings.horizon_days * DAY, slots + 1)

        self.targets = list[Target]()
        self.refused = list[tuple[Target, str]]()
        elements = []
        for target, found in listed:
            try:
                elements.append(self._admit(target, found))
                self.targets.append(target)
            except PlanningError as error:
                self.refused.append((target, str(error)))
        self.element_sets = dict(listed)
        self.elements = np.reshape(elements, (-1, 6))
        services = [target.service for target in self.targets]
        self.is_able = np.array(
            [[s in g.capabilities for s in services] for g in self.groups], bool
        )
        stays = np.array([settings.services[service].days for service in services])
        self.stay_slots = np.ceil(stays * DAY / self.times[1] - 1e-9).astype(int)
        deadlines = np.array([target.deadline_days for target in self.targets])
        self.is_late = self.times > deadlines[:, None] * DAY + 1e-3

        stale = sum(abs(found.epoch - self.start) > timedelta(_STALE_DAYS) for _, found in listed)
        warning = f"{stale} element sets are over {_STALE_DAYS} days from the start, so unreliable"
        self.warnings = [warning] if stale else []

    def _refuse(self, problem: str, *key: str | int) -> NoReturn:
        raise InputError(f"{self._document.place(key)}: {'.'.join(map(str, key))}: {problem}")

    def _check_service(self, service: str, *key: str | int) -> None:
        if service not in self.settings.services:
            self._refuse(unknown("service", service, self.settings.services), *key)

    def _servicers(self) -> list[Servicer]:
        """Each group is spread round the whole orbit."""
        if (count := sum(group.count for group in self.groups)) > schema.MAX_SERVICERS:
            self._refuse(f"has {count} servicers; the limit is {schema.MAX_SERVICERS}", "fleet")
        if len(self.groups) > schema.MAX_GROUPS:
            self._refuse(
                f"has {len(self.groups)} groups; the limit is {schema.MAX_GROUPS}", "fleet"
            )
        places = []
        for index, (name, group) in enumerate(self.settings.fleet.items()):
            for position, service in enumerate(group.capabilities):
                self._check_service(service, "fleet", name, "capabilities", position)
            for n in range(group.count):
                places.append(((n + 0.5) / group.count, Servicer(f"{name}-{n + 1}", index)))
        return [servicer for _, servicer in sorted(places, key=lambda place: place[0])]

    def _listed(self) -> list[tuple[Target, ElementSet]]:
        """A later entry for the same object replaces an earlier one."""
        listed = {}
        read = functools.cache(read_catalogue)
        horizon = self.settings.horizon_days
        for index, entry in enumerate(self.settings.targets):
            self._check_service(entry.service, "targets", index, "service")
            sets = read(entry.file)
            chosen = [] if entry.only else sets
            for position, wanted in enumerate(entry.only or []):
                name = " ".join(wanted.casefold().split())
                number = wanted.lstrip("0") or wanted
                matches = [s for s in sets if s.name.casefold() == name or s.number == number]
                if not matches:
                    problem = unknown("object", wanted, dict.fromkeys(s.name for s in sets))
                    self._refuse(problem, "targets", index, "only", position)
                chosen = chosen + matches
            deadline = min(entry.deadline_days or horizon, horizon)
            for found in chosen:
                target = Target(found.name, found.number, entry.service, deadline)
                listed[found.number or found.name] = (target, found)
        if len(listed) > schema.MAX_TARGETS:
            problem = f"{len(listed)} objects are over the limit of {schema.MAX_TARGETS}"
            self._refuse(f"{problem}. Choose some with 'only'", "targets")
        return list(listed.values())

    def _admit(self, target: Target, found: ElementSet) -> Array:
        """The mean elements, or a PlanningError that says why it cannot be served."""
        if not any(target.service in group.capabilities for group in self.groups):
            raise PlanningError(f"no group can do the service {target.service!r}")
        if target.deadline_days * DAY + 1e-3 < self.times[1]:
            first = f"{self.times[1] / DAY:.3g} days. A shorter horizon has shorter slots"
            raise PlanningError(f"its deadline falls within the first slot, of {first}")
        if (e := found.values["ECCENTRICITY"]) > _MOST_ECCENTRIC:
            raise PlanningError(
                f"its eccentricity, {e:.3g}, is over the limit of {_MOST_ECCENTRIC}"
            )
        if abs(found.values["INCLINATION"] - 90) > 90 - schema.LEAST_INCLINED:
            raise PlanningError(f"its orbit is within {schema.LEAST_INCLINED}° of the equator")
        elements = orbits.mean_elements(found.state(self.start))
        lowest = orbits.perigee_altitude(elements) / 1e3
        if not schema.LOWEST_KM <= lowest <= schema.HIGHEST_KM:
            limits = f"{schema.LOWEST_KM} to {schema.HIGHEST_KM} km"
            raise PlanningError(f"its perigee, at {lowest:.0f} km, is outside {limits}")
        return elements
