"""One frame as seen from another. Each may be on the robot, on what it holds, or apart from it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT, WORLD, Anchor
from freefloat.model.dynamics import Dynamics
from freefloat.model.held import rigid_holds
from freefloat.model.se3 import SX, Pose, cross_motion
from freefloat.model.system import Structure, System, SystemDynamics


@dataclass(frozen=True)
class CarriedFrame:
    """An ``anchor``, and the robot's link that it moves with: None if it is not aboard."""

    anchor: Anchor
    carrier: str | None = None

    @classmethod
    def of(cls, structure: Structure, anchor: Anchor, closed: Collection[str]) -> "CarriedFrame":
        """While the grips with these names are closed."""
        if anchor.body == ROBOT:
            return cls(anchor, anchor.link)
        links = (
            link
            for constraint, body, link in rigid_holds(structure)
            if body == anchor.body and (constraint.kind == "joint" or constraint.name in closed)
        )
        return cls(anchor, next(links, None))

    @property
    def is_held(self) -> bool:
        """Whether it is on another body, which the robot holds."""
        return self.carrier is not None and self.anchor.body != ROBOT

    def motors(self, structure: Structure) -> frozenset[int]:
        """The indices of the driven joints that carry it."""
        return frozenset(structure.robot.motors_before(self.carrier) if self.carrier else ())

    def pose(self, model: System, state: Array) -> Array:
        """Its 4 × 4 pose in the world, at a state of the whole system."""
        anchor = self.anchor
        if anchor.body == WORLD:
            return anchor.placement
        q = model.structure.split(state)[anchor.body][0]
        return np.asarray(
            model.bodies[anchor.body].interpreted.pose(q, anchor.link) @ anchor.placement
        )

    def placement(self, system: SystemDynamics) -> Pose:
        """Its pose in its carrier, in symbols."""
        if self.carrier is None or not self.is_held:
            return Pose.from_matrix(self.anchor.placement)
        return system.robot.pose(self.carrier).inverse() @ self.anchor.motion(system.bodies)[0]


IN_THE_WORLD = CarriedFrame(Anchor(WORLD))


@dataclass(frozen=True)
class RelativeFrame:
    """A ``frame`` that the robot carries, and the ``origin`` that it is seen from."""

    frame: CarriedFrame
    origin: CarriedFrame = IN_THE_WORLD

    @property
    def hand(self) -> str:
        """The link that carries the frame."""
        assert self.frame.carrier is not None
        return self.frame.carrier

    def motors(self, structure: Structure) -> tuple[int, ...]:
        """The indices of the driven joints that move the frame and not the origin."""
        return tuple(sorted(self.frame.motors(structure) - self.origin.motors(structure)))

    def poses(self, system: SystemDynamics) -> tuple[Pose, Pose]:
        """The frame's in its origin, and the origin's in the world, in symbols."""
        frame, origin = (end.anchor.motion(system.bodies)[0] for end in (self.frame, self.origin))
        return origin.inverse() @ frame, origin


class FrameMotion:
    """A link's motion in the world, in symbols. Twists and Jacobians are in its own axes."""

    def __init__(self, robot: Dynamics, link: str) -> None:
        self._robot = robot
        self._link = link

    @cached_property
    def pose(self) -> Pose:
        return self._robot.pose(self._link)

    @cached_property
    def twist(self) -> SX:
        return self._robot.twist(self._link)

    @cached_property
    def acceleration(self) -> SX:
        """The twist's rate of change while the joints keep their rates."""
        return self._robot.acceleration(self._link, self._robot.coasting)

    @cached_property
    def jacobian(self) -> SX:
        """From the robot's v."""
        return self._robot.body_jacobian(self._link)

    @cached_property
    def generalized_jacobian(self) -> SX:
        """From the joints' rates, with the base's recoil."""
        return self._robot.generalized_jacobian(self._link)

    def wrench_from_link(self, wrench: SX) -> SX:
        """One at the link that carries the frame and in its axes, at the frame and in its own."""
        return wrench


class RelativeMotion(FrameMotion):
    """The same for a frame as seen from its origin, which stands in for the world.

    Args:
        system: For a body that the robot does not hold.
        robot: With what it holds.
        relative: The two frames.
        placements: Each one's pose in its carrier.
    """

    def __init__(
        self,
        system: SystemDynamics,
        robot: Dynamics,
        relative: RelativeFrame,
        placements: tuple[Pose, Pose],
    ) -> None:
        super().__init__(robot, relative.hand)
        origin = relative.origin
        self._placement = placements[0]
        self._own = FrameMotion(robot, relative.hand)
        self._is_aboard = origin.carrier is not None
        self._other: FrameMotion | None = None
        if origin.carrier is not None:
            self._other = FrameMotion(robot, origin.carrier)
            # The base's own pose, and its noise, cancel.
            between = robot.pose_in_base(origin.carrier).inverse() @ robot.pose_in_base(self._link)
        elif origin.anchor.body != WORLD:
            self._other = _Unforced(system.bodies[origin.anchor.body], origin.anchor.link)
            between = self._other.pose.inverse() @ self._own.pose
        else:
            between = self._own.pose
        self._in_other = between @ placements[0]
        self.pose = placements[1].inverse() @ self._in_other

    @cached_property
    def twist(self) -> SX:
        return self._difference(self._own.twist, self._other and self._other.twist)

    @cached_property
    def acceleration(self) -> SX:
        if self._other is None:
            return self._difference(self._own.acceleration, None)
        carried = self._in_other.twist_from_parent(self._other.twist)
        plain = self._difference(self._own.acceleration, self._other.acceleration)
        return plain + cross_motion(self.twist, carried)

    @cached_property
    def jacobian(self) -> SX:
        other = self._other.jacobian if self._other and self._is_aboard else None
        return self._difference(self._own.jacobian, other)

    @cached_property
    def generalized_jacobian(self) -> SX:
        if self._is_aboard:
            return self.jacobian[:, self._robot.tree.base.nv :]
        return self._difference(self._own.generalized_jacobian, None)

    def wrench_from_link(self, wrench: SX) -> SX:
        return self._placement.inverse().wrench_to_parent(wrench)

    def _difference(self, own: SX, other: SX | None) -> SX:
        """Of columns of the two links' twists, at the frame."""
        columns = ca.horzcat(*map(self._placement.twist_from_parent, ca.horzsplit(own)))
        if other is None:
            return columns
        return columns - ca.horzcat(*map(self._in_other.twist_from_parent, ca.horzsplit(other)))


class _Unforced(FrameMotion):
    """A link of a body that nothing pushes."""

    @cached_property
    def acceleration(self) -> SX:
        body = self._robot
        return body.acceleration(self._link, body.forward(ca.SX.zeros(body.tree.nv)))
