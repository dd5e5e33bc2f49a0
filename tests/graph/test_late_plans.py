"""A plan that comes late starts its clock when it arrives."""

import numpy as np
import pytest

from freefloat.graph.late_plans import LateSequencer
from freefloat.planning.cues import Cues, cue_details
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg, Trajectory

CHANNELS = ("joint",)
STATE = np.zeros(2)


def move(start, end):
    return Trajectory.hermite(CHANNELS, [start, end], [0.0, 1.0])


def hold_then_move(now):
    now = yield Leg("hold", Trajectory.constant(CHANNELS, [0.0]), 1.0)
    plan = move(now.time, now.time + 4)
    cues = cue_details(plan.breaks, np.array([[0.0], [2.0]]), [now.time + 3])
    yield Leg("first half", plan, now.time + 2, details=cues)
    yield Leg("second half", plan)


def legs(plan, *times):
    """Each is asked for at one time, and comes at the next."""
    sequencer, given = LateSequencer(plan), [None]
    for due, arrival in times:
        given.append(sequencer.next(Measurement(due, STATE), given[-1], lambda t=arrival: t))
    return given[1:]


def test_the_arm_holds_until_the_plan_is_there_and_the_legs_that_share_it_stay_in_step():
    _, first, second = legs(hold_then_move, (0, 5), (1, 2.3), (4.3, 4.8))
    assert (first.start, first.end) == pytest.approx((2.3, 4.3))
    assert first.reference.at(2.3) == pytest.approx(np.zeros((3, 1)))
    cues = Cues.of(first)
    assert (cues.release, cues.loads(4.3)[0, 0]) == pytest.approx((5.3, 1.0))
    assert second.start == pytest.approx(4.3)
    assert second.reference.at(4.8) == pytest.approx(first.reference.at(4.8))


def test_a_prompt_plan_is_left_as_it_is():
    assert legs(hold_then_move, (0, 0), (1, 1.05))[1].reference.start == 1


def test_a_reference_that_ran_out_is_taken_up_where_it_stopped():
    whole = move(0, 1).then(Trajectory.hermite(CHANNELS, [0, 3], [1.0, 3.0]))

    def piece_by_piece(now):
        yield Leg("one", whole.between(0, 1), 0.5)
        yield Leg("two", whole)

    second = legs(piece_by_piece, (0, 0), (0.5, 2))[1]
    assert second.reference(2.0) == pytest.approx(whole(1.0))
