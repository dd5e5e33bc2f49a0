"""Opens any ROS recording, including one whose writer was killed."""

import contextlib
import functools
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import yaml

from freefloat.errors import InputError, unknown
from freefloat.recording.bag.files import SUFFIXES, BagFile, Topic, open_file
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.bodies import TF
from freefloat.recording.bag.intake.notes import Notes, Subject
from freefloat.recording.bag.messages import deserialize, is_wall_time

_METADATA = "metadata.yaml"
_OWN_TYPES = tuple(f"freefloat_msgs/msg/{name}" for name in ("Leg", "Outcome", "Samples"))


class BagSource:
    """A bag's folder, or one of its files: MCAP, SQLite or ROS 1, split or compressed.

    Args:
        renames: From freefloat's relative topic names to those in the bag.
        assumed: What the user says of data that could be read in more than one way.
        notes: Where to note what is found in the files, and in the messages that are read.
    """

    def __init__(
        self,
        path: Path,
        renames: Mapping[str, str] | None = None,
        assumed: Assumptions | None = None,
        notes: Notes | None = None,
    ) -> None:
        self.path = path
        self.assumed = assumed or Assumptions()
        self.notes = notes or Notes()
        self.topics: dict[str, Topic] = {}
        self.is_cut_short = False
        """Whether a file, or the end of one, is missing."""
        self._stack = contextlib.ExitStack()
        self._renames = {
            ours.strip("/"): f"/{to.strip('/')}" for ours, to in (renames or {}).items()
        }
        self._parts: list[BagFile] = []

    def __enter__(self) -> Self:
        with self._stack, self._explained():
            for file in self._files():
                self._parts.append(part := open_file(file, self._stack))
                self.topics |= part.topics
                self.is_cut_short |= part.is_cut_short
                if part.damage:
                    self.notes.warn(Subject(file.name), "damage", f"it {part.damage}")
            for theirs in self._renames.values():
                if theirs not in self.topics:
                    raise InputError(f"{self.path}: {unknown('topic', theirs, self.topics)}")
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @functools.cached_property
    def namespace(self) -> str:
        """Where the robot's topics are: empty, or like ``/left``. The shortest, if several.

        Of several robots, it is the one whose joint states or odometry ``renames`` gives.
        """
        ends = ("/joint_states", "/base/odometry")
        found = [
            name.removesuffix(end) for name in self.topics for end in ends if name.endswith(end)
        ]
        named = [
            self._renames.get(end[1:], "").removesuffix(end)
            for end in ends
            if end[1:] in self._renames
        ]
        if len(set(found)) > 1 and (chosen := [name for name in named if name in found]):
            return chosen[0]
        return min(found, key=len, default="")

    @property
    def prefix(self) -> str:
        """What the robot's TF frames are expected to begin with: empty, or like ``left/``."""
        joints = self.find("joint_states") or f"{self.namespace}/joint_states"
        return f"{joints.rpartition('/')[0]}/".lstrip("/")

    @property
    def is_own(self) -> bool:
        """Whether it is of a run of freefloat's, whose own nodes published the state."""
        has_run = any(topic.msgtype in _OWN_TYPES for topic in self.topics.values())
        return has_run and not self._renames

    @property
    def renamed(self) -> dict[str, str]:
        """freefloat's name for each of the bag's topics that ``renames`` gave."""
        return {theirs: ours for ours, theirs in self._renames.items()}

    def find(self, topic: str) -> str | None:
        """The bag's name for one of freefloat's relative topics."""
        name = self._renames.get(topic, f"{self.namespace}/{topic}")
        return name if name in self.topics else None

    def raw(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, log time in ns and bytes of each message on these topics."""
        zero = self._zero_time
        for name, time, data in self._logged(names):
            yield name, time or zero, data

    @functools.cached_property
    def _zero_time(self) -> int:
        """When what is logged at zero really came.

        In a bag on the wall clock that is not 1970: its recorder did not know the time yet.
        """
        first = next((time for _, time, _ in self._logged(self.topics) if time), 0)
        return first if is_wall_time(first) else 0

    def _logged(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        with self._explained():
            for part in self._parts:
                yield from part.messages(names)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """The same, deserialized, for those of freefloat's relative topics that the bag has."""
        ours: dict[str, list[str]] = {}
        for topic in topics:  # Several bodies may be in /tf.
            if name := self.find(topic):
                ours.setdefault(name, []).append(topic)
        with self._explained():
            for name, time, data in self.raw(ours):
                message = deserialize(data, self.topics[name].msgtype)
                yield from ((topic, time, message) for topic in ours[name])

    def static_transforms(self) -> Iterator[Any]:
        """The messages of ``/tf_static``, and of any in the robot's namespace."""
        names = {"/tf_static", f"{self.namespace}/tf_static"} & self.topics.keys()
        with self._explained():
            for _, _, data in self.raw([n for n in names if self.topics[n].msgtype == TF]):
                yield deserialize(data, TF)

    def _files(self) -> list[Path]:
        """Those that the metadata lists or, failing that, those that the folder has."""
        if self.path.is_file() and self.path.name != _METADATA:
            return [self.path]
        folder = self.path.parent if self.path.is_file() else self.path
        found = [f for f in folder.glob("*") if f.suffix.lower() in SUFFIXES and f.is_file()]
        # A recorder that was killed while it compressed a file has left both. A dot hides a file.
        found = [f for f in found if f.with_suffix("") not in found and f.name[0] != "."]
        found = [f for f in found if f.suffix.lower() != ".ulg"] or found
        if not found:
            raise InputError(f"{self.path}: no bag here: no .mcap, .db3 or .bag file")
        by_stem = {_stem(file.name): file for file in found}
        listed = self._listed(folder / _METADATA)
        if not any(stem in by_stem for stem in listed):  # No metadata, or files that were renamed.
            return sorted(found, key=lambda file: (len(file.name), file.name))  # _2 before _10
        if lost := [stem for stem in listed if stem not in by_stem]:
            self.is_cut_short = True
            told = f"it lists {', '.join(lost)}, which the folder lacks. The other files were read"
            self.notes.warn(Subject(_METADATA), "damage", told)
        return [by_stem[stem] for stem in listed if stem in by_stem]

    def _listed(self, metadata: Path) -> list[str]:
        if not metadata.is_file():
            return []
        try:
            loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
            information = yaml.load(metadata.read_bytes(), loader)["rosbag2_bagfile_information"]
            return [_stem(PureWindowsPath(x).name) for x in information["relative_file_paths"]]
        except (KeyError, TypeError, yaml.YAMLError):
            told = "it is damaged, so the folder's files were read in the order of their names"
            self.notes.warn(Subject(_METADATA), "damage", told)
            return []

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """A damaged file can fail anywhere in the readers, with any kind of error."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.path}: not a readable bag: {error}") from error


def _stem(name: str) -> str:
    """A file's name, whether or not it is compressed."""
    return re.sub(r"\.zstd?$", "", name, flags=re.IGNORECASE)
