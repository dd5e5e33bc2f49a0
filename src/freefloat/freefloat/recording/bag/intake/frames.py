"""Finds a body in a TF tree, and composes its pose from end to end."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freefloat.errors import unknown
from freefloat.model import rotations
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.coverage import is_covered, note_silences
from freefloat.recording.bag.intake.notes import Notes, Subject
from freefloat.recording.bag.intake.series import Series, interpolated
from freefloat.recording.bag.streams import WORLD_FRAME

_WORLDS = (WORLD_FRAME, "map")
_MOST_CHAINS = 16


class TfEdge(NamedTuple):
    parent: str
    child: str

    def __str__(self) -> str:
        return f"{self.parent} > {self.child}"


class TfChain(NamedTuple):
    """From the world ``up`` to a frame that it shares with the body, then ``down`` to the body."""

    up: list[TfEdge]
    down: list[TfEdge]


def chain_to(
    link: str,
    expected: str,
    edges: Collection[TfEdge],
    assumed: Assumptions,
    subject: Subject,
    notes: Notes,
) -> TfChain:
    """The edges between the world and a body. Raises InputError unless there is just one way.

    Args:
        link: The body's root link.
        expected: Its frame, if that is named as freefloat would name it.
    """
    frames = list(dict.fromkeys(frame for edge in edges for frame in edge))
    for key, given in (("frame", assumed.frame), ("world", assumed.world)):
        if given and given not in frames:
            raise notes.refusal(subject, f"{key}: {unknown('TF frame', given, frames)}")
    frame = assumed.frame or _frame_of(link, expected, frames, subject, notes)
    ways = _ways_up(frame, edges)
    chains = [TfChain([], way) for way in ways if way]
    for world in [assumed.world] if assumed.world else _WORLDS:
        through = [way[[e.parent for e in way].index(world) :] for way in ways if _has(way, world)]
        across = [_across(up, way, frame) for up in _ways_up(world, edges) if up for way in ways]
        found = [TfChain([], way) for way in through] or [chain for chain in across if chain]
        if found or assumed.world:
            chains = found
            break
    chains = list({(*chain.up, *chain.down): chain for chain in chains}.values())
    flag = notes.flag("world=FRAME")
    if not chains:
        wanted = assumed.world or "any other frame"
        listed = ", ".join(map(str, list(edges)[:30]))
        raise notes.refusal(subject, f"TF does not give {frame} in {wanted}. It has {listed}")
    if len(chains) > 1:
        listed = "; ".join(map(_named, chains))
        told = f"a frame has two parents, so TF gives {frame} in {len(chains)} ways: {listed}"
        raise notes.refusal(subject, f"{told}. Name a frame that is on one alone with {flag}")
    chain = chains[0]
    notes.tell(subject, "chain", f"the pose is that of {_named(chain)}")
    apart = [world for world in _WORLDS if world in frames]
    if apart and not assumed.world and _top(chain) not in apart:
        told = f"nothing joins {_top(chain)} to {apart[0]}, so poses are in {_top(chain)}"
        notes.warn(subject, "apart", f"{told}. To say that this is meant: {flag}")
    return chain


def composed(
    chain: TfChain, series: dict[TfEdge, Series], fixed: Collection[TfEdge], notes: Notes
) -> Series:
    """The body's poses in the world, at the stamps of the edge that has the most.

    Args:
        series: Each edge's, in order and on one clock.
        fixed: The edges that hold for all time.
    """
    moving = [each for edge, each in series.items() if edge not in fixed]
    lead = max(moving or series.values(), key=len)
    if len(series) == 1 and not chain.up:
        return lead
    span = int(lead.stamps[0]), int(lead.stamps[-1])
    is_known = np.ones(len(lead), dtype=bool)
    for each in (each for each in moving if each is not lead):
        is_known &= is_covered(each, lead.stamps)
        if not notes.is_live:
            note_silences(each, span, span[0], notes)
    lead = lead[is_known]
    position = np.zeros((len(lead), 3))
    turn = np.tile([0.0, 0.0, 0.0, 1.0], (len(lead), 1))
    for index, edge in enumerate([*chain.up[::-1], *chain.down] if len(lead) else []):
        own = series[edge][-1:] if edge in fixed else series[edge]
        poses = interpolated(lead.stamps, own.stamps, own.values)
        shift = poses[:, :3]
        rotation = poses[:, 3:] / np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
        if index < len(chain.up):
            rotation = rotations.inverse(rotation)
            shift = -rotations.rotated(rotation, shift)
        position = position + rotations.rotated(turn, shift)
        turn = rotations.product(turn, rotation)
    return replace(lead, values=np.hstack([position, turn]))


def _frame_of(
    link: str, expected: str, frames: Sequence[str], subject: Subject, notes: Notes
) -> str:
    """Robots in one tree have a prefix each, which is usually the namespace of their topics."""
    alike = [frame for frame in frames if frame.rpartition("/")[2] == link]
    prefix = expected.removesuffix(link).rstrip("/")
    last = prefix.rpartition("/")[2]
    named = [expected, f"{last}/{link}", f"{last}_{link}"] if prefix else [link]
    found = next((frame for frame in named if frame in frames), None)
    flag = notes.flag("frame=FRAME")
    if found is None and len(alike) == 1:
        found = alike[0]
        if prefix and found != link:
            told = f"TF has no {expected}, so {found} was taken for it. For another: {flag}"
            notes.warn(subject, "frame", told)
    if found:
        return found
    if alike:
        told = f"TF has {len(alike)} frames that could be {link}: {', '.join(alike)}"
        raise notes.refusal(subject, f"{told}. Choose one with {flag}")
    listed = ", ".join(frames[:60]) or "none"
    raise notes.refusal(subject, f"TF has no frame {link}. Name it with {flag}. It has {listed}")


def _ways_up(frame: str, edges: Collection[TfEdge]) -> list[list[TfEdge]]:
    """Each chain from a root down to the frame. In a proper tree there is one."""
    whole: list[list[TfEdge]] = []
    begun: list[list[TfEdge]] = [[]]
    while begun and len(whole) < _MOST_CHAINS:
        way = begun.pop()
        top = way[0].parent if way else frame
        seen = {top, *(edge.child for edge in way)}
        above = [edge for edge in edges if edge.child == top and edge.parent not in seen]
        begun += [[edge, *way] for edge in reversed(above)]
        whole += [] if above else [way]
    return whole


def _has(way: list[TfEdge], frame: str) -> bool:
    return any(edge.parent == frame for edge in way)


def _across(to_world: list[TfEdge], to_body: list[TfEdge], frame: str) -> TfChain | None:
    """Where the world is a branch of the tree, as when a camera on the body sees a marker."""
    if to_world == to_body or to_world[0].parent != (to_body[0].parent if to_body else frame):
        return None
    shared = sum(a == b for a, b in zip(to_world, to_body, strict=False))
    return TfChain(to_world[shared:], to_body[shared:])


def _top(chain: TfChain) -> str:
    return chain.up[-1].child if chain.up else chain.down[0].parent


def _named(chain: TfChain) -> str:
    rising = "".join(f" < {edge.parent}" for edge in reversed(chain.up))
    return _top(chain) + rising + "".join(f" > {edge.child}" for edge in chain.down)
