"""The intake of all the topics of a state.

It is given messages, and reviews them: a bag's once and as a whole, a node's last two seconds
again and again. A review tells the publishers apart, puts their stamps in order and on one clock,
composes TF, unwraps angles, and checks each reported rate against the positions.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.bodies import POSE_TYPES, PoseIntake
from freefloat.recording.bag.intake.clocks import Timekeeper
from freefloat.recording.bag.intake.joints import JointIntake
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.intake.series import Series
from freefloat.recording.bag.intake.topic import Inspection, TopicIntake
from freefloat.recording.bag.messages import Stamps
from freefloat.recording.bag.streams import JointStateStream, OdometryStream, Stream


def is_state(stream: Stream) -> bool:
    """Whether it carries a part of the state, which can be interpolated."""
    return isinstance(stream, JointStateStream | OdometryStream)


def message_types(stream: Stream) -> Sequence[str]:
    """The types that the intake can read for it."""
    return POSE_TYPES if isinstance(stream, OdometryStream) else [stream.msgtype]


class Intake:
    """``topics`` has an intake for each stream of a state that has anything to carry.

    Args:
        names: The user's name for each stream's topic, where that is another.
        moves_clocks: Whether a topic on another clock is moved to that of the first.
        is_own: Whether freefloat's own nodes sent the messages.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        notes: Notes,
        assumed: Assumptions,
        names: Mapping[str, str] | None = None,
        moves_clocks: bool = True,
        is_own: bool = False,
    ) -> None:
        self.clock = Timekeeper(notes, assumed, moves_clocks, is_own)
        self.inspection = Inspection(notes, assumed, self.clock, is_own)
        self.topics: dict[Stream, TopicIntake] = {}
        for stream in streams:
            name = (names or {}).get(stream.topic, stream.topic)
            if isinstance(stream, OdometryStream):
                self.topics[stream] = PoseIntake(stream, name, self.inspection)
            elif isinstance(stream, JointStateStream) and stream.names:
                self.topics[stream] = JointIntake(stream, name, self.inspection)

    @property
    def parts(self) -> list[Series]:
        """Each joint and each body that has been heard of."""
        return [part for topic in self.topics.values() for part in topic.parts.values()]

    @property
    def unheard(self) -> list[str]:
        """The other joints, and the other bodies' topics."""
        return [n for topic in self.topics.values() for n in topic.names if n not in topic.parts]

    @property
    def stamps(self) -> Stamps:
        """Those of the joint states or, for a robot with no joints, of its poses."""
        lead = next(iter(self.topics.values()))
        distinct = {id(part.stamps): part.stamps for part in lead.parts.values()}
        return np.unique(np.concatenate(list(distinct.values())))

    def review(self, is_thorough: bool = True) -> None:
        """Raises InputError where only a user can tell what is meant.

        Args:
            is_thorough: If not, only what was found before is mended, and nothing new is sought.
        """
        self.clock.begin(is_thorough)
        for topic in self.topics.values():
            topic.review()

    def write(self, stamps: Stamps, vectors: Array, previous: Array) -> None:
        """Fill in the state's columns of ``vectors``. ``previous`` is the vector before them."""
        for topic in self.topics.values():
            topic.write(stamps, vectors, previous)
