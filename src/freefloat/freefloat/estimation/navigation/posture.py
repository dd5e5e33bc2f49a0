"""The robot's kinematics about its own base, in the terms that the filter takes."""

import casadi as ca

from freefloat.estimation.navigation.filter import FRAME
from freefloat.estimation.navigation.geometry import HAND, QuaternionPose
from freefloat.estimation.navigation.states import (
    States,
    slides,
)
from freefloat.model.dynamics import Dynamics
from freefloat.model.held import rigid_holds
from freefloat.model.se3 import (
    SX,
    first_moment,
)
from freefloat.model.system import Structure


class Posture:
    """The robot's kinematics about its own base, at measured joints.

    Args:
        states: The filter's.
        structure: The system's.
        robot: The measured q and v.
    """

    def __init__(self, states: States, structure: Structure, robot: SX) -> None:
        tree = structure.robot
        base = tree.base
        self._states = states
        self._structure = structure
        rates = ca.vertcat(ca.SX.zeros(base.nv), robot[tree.nq + base.nv :, 0])
        self.robot = Dynamics(tree, robot[: tree.nq, 0], rates, states.design.parameters)
        whole = self.robot.composite_inertias[0]
        self.mass = whole[0, 0]
        per_mass = slides(base) / (self.mass + 1e-300)
        self.center = per_mass * first_moment(whole)
        self.center_rate = per_mass * (self.robot.momentum_matrix[:3, :] @ rates)
        self.vector = ca.vertcat(self.center, self.center_rate)
        """As a ``POSTURE``."""

    def grips(self, body: int) -> list[tuple[int, str]]:
        """The index among the grips and the robot's link, of each that can hold a body rigidly."""
        name = self._states.design.bodies[body].name
        return [
            (self._structure.grip_names.index(hold.constraint.name), hold.link)
            for hold in rigid_holds(self._structure)
            if hold.body == name and hold.constraint.kind == "grip"
        ]

    def hand(self, body: int, number: SX) -> SX:
        """The ``HAND`` of the one of ``grips`` with this number from 1."""
        hand = ca.SX(HAND.pack(pose=[0, 0, 0, 0, 0, 0, 1]))
        for own, (_, link) in enumerate(self.grips(body), 1):
            pose = self.robot.pose_in_base(link).coordinates()
            hand = ca.if_else(number == own, ca.vertcat(pose, self.robot.twist(link)), hand)
        return hand

    def hands(self, numbers: SX) -> SX:
        """One after another, for a number for each body."""
        each = (self.hand(body, numbers[body]) for body in range(numbers.numel()))
        return ca.vertcat(ca.SX(0, 1), *each)

    def latched(self, switches: SX) -> SX:
        """For each body, 0 or the number of the first of its ``grips`` that has closed."""
        numbers = ca.SX.zeros(len(self._states.design.bodies))
        for body in range(numbers.numel()):
            for number, (grip, _) in reversed(list(enumerate(self.grips(body), 1))):
                numbers[body] = ca.if_else(switches[grip] > 0, number, numbers[body])
        return numbers

    def frame(self, index: int, value: SX, tracks: SX) -> SX:
        """The ``FRAME`` of a camera's reading that was taken in this posture."""
        design = self._states.design
        camera = design.cameras[index]
        eye = QuaternionPose.of(
            self.robot.pose_in_base(camera.link).coordinates()
        ) @ QuaternionPose.of(camera.mount)
        chain = self._structure.robot.chain(camera.link)
        levers = sum(ca.sumsqr(eye.position - self.robot.in_base[each].position) for each in chain)
        variances = design.sensing.joint_position**2 * ca.vertcat(levers, len(chain))
        hand = self.hand(camera.body, self._states.track(camera.body, tracks)["hand"])
        whole = ca.vertcat(value, *eye, variances, self.center, HAND.split(hand)["pose"])
        assert whole.numel() == FRAME.size
        return whole
