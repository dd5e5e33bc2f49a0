"""A robot, in numbers. Every method takes one state, or one state in each row."""

import copy
import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.arguments import checked_name, checked_numbers, checked_path
from freefloat.model import rotations
from freefloat.model.base import base_named
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Description, JointLimits, Thruster
from freefloat.model.evaluator import Evaluator
from freefloat.model.inertia import check_inertia
from freefloat.model.inverse_kinematics import reach_with_recoil
from freefloat.model.quantities import symbolic_function
from freefloat.model.tree import Tree
from freefloat.model.urdf import read_urdf
from freefloat.resources import locate

_OF_A_FRAME = ("pose", "twist", "body_jacobian", "spatial_jacobian", "generalized_jacobian")
_SYMBOLIC = (
    *_OF_A_FRAME,
    *("link_poses", "mass_matrix", "coriolis_matrix", "forward_dynamics", "inverse_dynamics"),
    *("momentum", "kinetic_energy", "center_of_mass", "base_velocity", "reduced_dynamics"),
    "integrate",
)


class Robot:
    """The kinematics and dynamics of one URDF on one kind of base.

    ``q`` is the base's coordinates, then the joints. ``v`` is the base's velocity in its own
    frame, then the joint rates. Six-vectors put the linear part first.
    See docs/reference/notation.md.
    """

    def __init__(
        self,
        description: Description,
        base: str | None = None,
        *,
        gravity: Sequence[float] = (0.0, 0.0, 0.0),
        compiled: bool = True,
    ) -> None:
        base = description.base if base is None else base
        if base == "fixed" and description.on_fixed_base:
            description = description.on_fixed_base
        self.description, self.gravity, self._compiled = description, tuple(gravity), compiled
        self.tree = Tree(description, base_named(base), gravity)
        self.parameters = self.tree.values(description, gravity)
        self._model = self._evaluator()
        if self.nv:
            check_inertia(description, self.tree, self.interpreted.mass_matrix(self.generic_q()))

    @classmethod
    def from_urdf(
        cls,
        path: str | Path,
        base: str | None = None,
        *,
        gravity: Sequence[float] = (0.0, 0.0, 0.0),
        compiled: bool = True,
        xacro: Mapping[str, object] | None = None,
    ) -> "Robot":
        """Load a robot, with a FreefloatWarning for each oddity in its file.

        Args:
            path: A URDF or xacro file, or its ``package://`` address.
            base: ``floating``, ``planar``, ``pivot`` or ``fixed``. By default that of the file's
                joint to the world, if it is floating or planar, and else floating.
            gravity: In world axes, in m/s².
            compiled: Whether each method compiles on its first call. False suits a few calls.
            xacro: A xacro file's arguments, by name.
        """
        if not isinstance(xacro or {}, Mapping):
            raise InputError(f"xacro must be a dict of arguments by name, not {xacro!r:.60}")
        gravity = checked_numbers("gravity", gravity, (3,)).tolist()
        file = locate(path, Path()) if isinstance(path, str) else checked_path("path", path)
        robot = cls(read_urdf(file, xacro), base, gravity=gravity, compiled=compiled)
        for warning in robot.warnings:
            warnings.warn(f"{path}: {warning}", FreefloatWarning, stacklevel=2)
        return robot

    def __repr__(self) -> str:
        return f"<Robot {self.description.name!r}: {self.base} base, {self.tree.nj} joints>"

    @property
    def base(self) -> str:
        """The kind of base."""
        return self.tree.base.kind

    @property
    def joint_names(self) -> list[str]:
        """The movable joints, in the order of q and v. Mimic joints are not among them."""
        return list(self.tree.joint_names)

    @property
    def wheel_names(self) -> list[str]:
        """The joints that are reaction wheels."""
        return [self.tree.joint_names[joint] for joint in self.tree.wheels]

    @property
    def passive_names(self) -> list[str]:
        """The joints that have no motor."""
        return [self.tree.joint_names[joint] for joint in self.tree.passive]

    @property
    def thrusters(self) -> dict[str, Thruster]:
        """Each thruster by its link, in the order of their commands."""
        links = self.description.links.items()
        return {name: link.thruster for name, link in links if link.thruster}

    @property
    def frame_names(self) -> list[str]:
        """The links, each of which is a frame."""
        return list(self.tree.frames)

    @property
    def nq(self) -> int:
        """The length of q."""
        return self.tree.nq

    @property
    def nv(self) -> int:
        """The length of v."""
        return self.tree.nv

    @property
    def total_mass(self) -> float:
        """In kg."""
        return math.fsum(link.mass for link in self.description.links.values())

    @property
    def warnings(self) -> list[str]:
        """What is odd but usable in the URDF."""
        return list(self.description.warnings)

    @property
    def limits(self) -> JointLimits:
        """The URDF's ``lower``, ``upper``, ``rate`` and ``effort``, as arrays or by joint."""
        return JointLimits(self.tree.joint_names, self.tree.limits)

    def neutral(self) -> Array:
        """The q with the base at the origin and every joint at zero."""
        q = np.zeros(self.nq)
        if self.tree.base.has_quaternion:
            q[6] = 1.0
        return q

    def with_masses(self, masses: Mapping[str, float]) -> "Robot":
        """A robot with other link masses, and inertias scaled alike. Nothing recompiles.

        Args:
            masses: In kg, by link.
        """
        if not isinstance(masses, Mapping):
            raise InputError(f"masses must be a dict of kg by link, not {masses!r:.60}")
        for name, mass in masses.items():
            self.tree.frame(name)
            if not isinstance(mass, numbers.Real):
                raise InputError(f"masses: that of {name!r} must be a number, not {mass!r:.60}")
            if not (self.description.links[name].mass > 0 and 0 < float(mass) < math.inf):
                raise InputError(f"link {name!r}: only a positive mass can be set to another")
        description = self.description.with_masses(masses)
        inertias = self.tree.inertias(description)
        values = np.concatenate([inertias, self.parameters[len(inertias) :]])
        if values[~self.tree.nonzero].any():  # Terms that cancelled in the URDF no longer do.
            return Robot(description, self.base, gravity=self.gravity, compiled=self._compiled)
        robot = copy.copy(self)
        robot.description, robot.parameters = description, values
        robot._model = robot._evaluator()
        vars(robot).pop("interpreted", None)
        return robot

    @cached_property
    def interpreted(self) -> "Robot":
        """This robot with ``compiled=False``."""
        robot = copy.copy(self)
        robot._compiled = False
        robot._model = robot._evaluator()
        return robot

    def pose(self, q: ArrayLike, frame: str) -> Array:
        """The frame's 4 × 4 pose in the world.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
        """
        return self._model.evaluate("pose", frame, q)

    def link_poses(self, q: ArrayLike) -> Array:
        """The 4 × 4 world pose of every link, in the order of ``frame_names``.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
        """
        stacked = self._model.evaluate("link_poses", "", q)
        return stacked.reshape(*stacked.shape[:-2], len(self.tree.frames), 4, 4)

    def twist(self, q: ArrayLike, v: ArrayLike, frame: str) -> Array:
        """The frame's velocity in its own axes, in m/s and rad/s.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
            frame: A link's name.
        """
        return self._model.evaluate("twist", frame, q, v)

    def body_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """v to the frame's twist in its own axes.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
        """
        return self._model.evaluate("body_jacobian", frame, q)

    def spatial_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """v to the frame's twist in world axes, about the world origin.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
        """
        return self._model.evaluate("spatial_jacobian", frame, q)

    def generalized_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """Joint rates to the frame's body twist, with the base recoiling at zero momentum.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
        """
        return self._model.evaluate("generalized_jacobian", frame, q)

    def manipulability(self, q: ArrayLike, frame: str, position_only: bool = False) -> Any:
        """The product of the generalized Jacobian's singular values.

        It is over the rows that the base and the joints can move at all.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
            position_only: Whether to leave out the angular rows.
        """
        jacobian = self.generalized_jacobian(q, frame)[..., : 3 if position_only else 6, :]
        if (key := (frame, position_only)) not in self._ranks:
            generic = self.generalized_jacobian(self.generic_q(), frame)[: jacobian.shape[-2]]
            self._ranks[key] = int(np.linalg.matrix_rank(generic)) if generic.size else 0
        return np.linalg.svd(jacobian, compute_uv=False)[..., : self._ranks[key]].prod(axis=-1)

    @cached_property
    def _ranks(self) -> dict[tuple[str, bool], int]:
        """Of the generalized Jacobians away from singularities, as they are found."""
        return {}

    def mass_matrix(self, q: ArrayLike) -> Array:
        """M, in SI units, laid out like v.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
        """
        return self._model.evaluate("mass_matrix", "", q)

    def coriolis_matrix(self, q: ArrayLike, v: ArrayLike) -> Array:
        """The C for which C v is the velocity term and dM/dt − 2 C is skew-symmetric.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
        """
        return self._model.evaluate("coriolis_matrix", "", q, v)

    def forward_dynamics(
        self, q: ArrayLike, v: ArrayLike, tau: ArrayLike, base_wrench: ArrayLike | None = None
    ) -> Array:
        """dv/dt, in m/s² and rad/s².

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
            tau: The joint efforts, in N·m or N.
            base_wrench: On the base, in its frame and laid out like its part of v, in N and N·m.
        """
        if base_wrench is None:
            return self._model.evaluate("forward_dynamics", "", q, v, tau)
        return self._model.evaluate("forced_dynamics", "", q, v, tau, base_wrench)

    def inverse_dynamics(self, q: ArrayLike, v: ArrayLike, acceleration: ArrayLike) -> Array:
        """The base wrench and joint efforts, laid out like v, that give dv/dt.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
            acceleration: dv/dt, in m/s² and rad/s².
        """
        return self._model.evaluate("inverse_dynamics", "", q, v, acceleration)

    def momentum(self, q: ArrayLike, v: ArrayLike) -> Array:
        """Linear and angular momentum, in world axes about the world origin.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
        """
        return self._model.evaluate("momentum", "", q, v)

    def kinetic_energy(self, q: ArrayLike, v: ArrayLike) -> Any:
        """In J.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
        """
        return self._model.evaluate("kinetic_energy", "", q, v).sum(axis=-1)

    def center_of_mass(self, q: ArrayLike) -> Array:
        """In the world frame, in m.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
        """
        return self._model.evaluate("center_of_mass", "", q)

    def base_velocity(self, q: ArrayLike, rates: ArrayLike, momentum: ArrayLike) -> Array:
        """The base's part of v that gives this momentum at these joint rates.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            rates: The joint rates, in rad/s or m/s.
            momentum: In world axes about the world origin, in kg·m/s and kg·m²/s.
        """
        return self._model.evaluate("base_velocity", "", q, rates, momentum)

    def reduced_dynamics(
        self, q: ArrayLike, rates: ArrayLike, momentum: ArrayLike = (0.0,) * 6
    ) -> tuple[Array, Array]:
        """M* and c in M* d²θ/dt² + c = τ: the joints' dynamics with the base eliminated.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            rates: The joint rates, in rad/s or m/s.
            momentum: In world axes about the world origin, in kg·m/s and kg·m²/s.
        """
        base = self.base_velocity(q, rates, momentum)
        v = np.concatenate(
            [base, np.broadcast_to(rates, (*base.shape[:-1], self.tree.nj))], axis=-1
        )
        bias = self._model.evaluate("reduced_bias", "", q, v)
        return self._model.evaluate("reduced_mass_matrix", "", q), bias

    def reaction_null_space(self, q: ArrayLike) -> Array:
        """Orthonormal columns of joint rates that do not turn the base, for one q.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
        """
        turning = [row for row, axis in enumerate(self.tree.base.free) if axis >= 3]
        if checked_numbers("q", q, (self.nq,), (None, self.nq)).ndim != 1:
            raise InputError("reaction_null_space takes one q: its size may differ between states")
        coupling = self._model.evaluate("connection_matrix", "", q)[turning]
        if coupling.size == 0:
            return np.eye(self.tree.nj)
        _, values, directions = np.linalg.svd(coupling)
        rank = int((values > 1e-12 * values[0]).sum())
        return directions[rank:].T

    def integrate(self, q: ArrayLike, v: ArrayLike, dt: float) -> Array:
        """The q after v has been held for a time. The base follows a screw.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            v: The base's velocity in its own frame, then the joint rates, in m/s and rad/s.
            dt: In s.
        """
        return self._model.evaluate("integrate", "", q, v, checked_numbers("dt", dt, ())[None])

    def inverse_kinematics(self, q: ArrayLike, frame: str, pose: ArrayLike) -> Array:
        """A q within the joints' limits that puts a frame at a pose, or else PlanningError.

        The base is where it recoils to, at zero momentum, as the joints move in a straight line
        from q. Only the joints that carry the frame move. Collisions are left to ``clearance``.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
            frame: A link's name.
            pose: In the world, in m: a 4 × 4 matrix, a position and a quaternion, or a position.
        """
        start = checked_numbers("q", q, (self.nq,))
        self.pose(start, frame)
        goal, rotation = checked_numbers("pose", pose, (4, 4), (7,), (3,)), None
        if goal.ndim == 2:
            goal, rotation = goal[:3, 3], goal[:3, :3]
        elif len(goal) == 7:
            length = np.linalg.norm(goal[3:])
            rotation = rotations.to_matrix(goal[3:] / length) if length else np.zeros((3, 3))
        if rotation is not None:
            is_orthogonal = np.allclose(rotation.T @ rotation, np.eye(3), atol=1e-3)
            if not (is_orthogonal and np.linalg.det(rotation) > 0):
                raise InputError("pose does not hold a rotation")
        return reach_with_recoil(self._model, self.limits, start, frame, goal[:3], rotation)

    def clearance(self, q: ArrayLike) -> Any:
        """The least distance between the robot's own links, in m: negative where they overlap.

        It is infinite if no two collision shapes can meet.

        Args:
            q: The base's pose in the world, then the joint positions, in m and rad.
        """
        given = checked_numbers("q", q, (self.nq,), (None, self.nq))
        pairs, links = Clearance.within(self), {ROBOT: link_poses(self, np.atleast_2d(given))}
        least = pairs.least(pairs.between(links, only_least=True))
        return least if given.ndim == 2 else float(least[0])

    def symbolic(
        self, name: str, frame: str | None = None, *, base_wrench: bool = False
    ) -> casadi.Function:
        """A method as a CasADi function of the same arguments, to be differentiated or optimised.

        It takes one state, of numbers or symbols. This robot's masses are constants in it.

        Args:
            name: ``forward_dynamics``, ``inverse_dynamics``, ``mass_matrix``, ``coriolis_matrix``,
                ``reduced_dynamics``, ``momentum``, ``kinetic_energy``, ``center_of_mass``,
                ``base_velocity``, ``integrate``, ``link_poses`` (stacked), ``pose``, ``twist`` or a
                Jacobian's method.
            frame: The link, for a pose, a twist or a Jacobian.
            base_wrench: Whether ``forward_dynamics`` takes the base's wrench too.
        """
        is_of_a_frame = checked_name("name", name, "method", _SYMBOLIC) in _OF_A_FRAME
        if is_of_a_frame and frame is None:
            raise InputError(f"frame: {name} is of a link, as in symbolic({name!r}, frame=...)")
        if is_of_a_frame:
            checked_name("frame", frame, "link", self.frame_names)
        elif frame is not None:
            raise InputError(f"frame: {name} takes none")
        if base_wrench and name != "forward_dynamics":
            raise InputError("base_wrench is for forward_dynamics")
        quantity = "forced_dynamics" if base_wrench else name
        return symbolic_function(self.tree, self.parameters, quantity, frame or "")

    def _evaluator(self) -> Evaluator:
        return Evaluator(self.tree, self.parameters, self._compiled, repr(self))

    def generic_q(self) -> Array:
        """A configuration with nothing special about it."""
        q = self.neutral()
        q[self.tree.base.nq :] = 0.3 + 0.6 * (np.arange(1, self.tree.nj + 1) * 0.618034 % 1)
        return q
