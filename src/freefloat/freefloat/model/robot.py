"""A robot, in numbers. Every method takes one state, or one state in each row."""

import copy
import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError
from freefloat.model.base import base_named
from freefloat.model.description import Description
from freefloat.model.quantities import quantity_kernel
from freefloat.model.tree import Tree
from freefloat.model.urdf import read_urdf


class Robot:
    """The kinematics and dynamics of one URDF on one kind of base.

    ``q`` is the base's coordinates, then the joints. ``v`` is the base's velocity in its own
    frame, then the joint rates. Six-vectors put the linear part first. See docs/notation.md.
    """

    def __init__(
        self,
        description: Description,
        base: str = "floating",
        *,
        gravity: Sequence[float] = (0.0, 0.0, 0.0),
        compiled: bool = True,
    ) -> None:
        self.description, self.gravity, self._compiled = description, tuple(gravity), compiled
        self.tree = Tree(description, base_named(base), gravity)
        self.parameters = self.tree.values(description, gravity)
        self._bound = _PerThread()
        self._check_inertia()

    @classmethod
    def from_urdf(
        cls,
        path: str | Path,
        base: str = "floating",
        *,
        gravity: Sequence[float] = (0.0, 0.0, 0.0),
        compiled: bool = True,
    ) -> "Robot":
        """Load a URDF or xacro file, with a FreefloatWarning for each oddity in it.

        ``base`` is floating, planar, pivot or fixed, and ``gravity`` is in world axes. Each method
        compiles on its first call; ``compiled=False`` interprets instead, which suits a few calls.
        """
        robot = cls(read_urdf(Path(path)), base, gravity=gravity, compiled=compiled)
        for warning in robot.warnings:
            warnings.warn(f"{path}: {warning}", FreefloatWarning, stacklevel=2)
        return robot

    def __repr__(self) -> str:
        return f"<Robot {self.description.name!r}: {self.base} base, {self.tree.nj} joints>"

    @property
    def base(self) -> str:
        return self.tree.base.kind

    @property
    def joint_names(self) -> list[str]:
        """The movable joints, in the order of q and v. Mimic joints are not among them."""
        return list(self.tree.joint_names)

    @property
    def frame_names(self) -> list[str]:
        """The links, each of which is a frame."""
        return list(self.tree.frames)

    @property
    def nq(self) -> int:
        return self.tree.nq

    @property
    def nv(self) -> int:
        return self.tree.nv

    @property
    def total_mass(self) -> float:
        return math.fsum(link.mass for link in self.description.links.values())

    @property
    def warnings(self) -> list[str]:
        """What is odd but usable in the URDF."""
        return list(self.description.warnings)

    def neutral(self) -> Array:
        """The q with the base at the origin and every joint at zero."""
        q = np.zeros(self.nq)
        if self.tree.base.has_quaternion:
            q[6] = 1.0
        return q

    def with_masses(self, masses: Mapping[str, float]) -> "Robot":
        """A robot with these link masses (kg), and inertias scaled alike. Nothing recompiles."""
        for name, mass in masses.items():
            self.tree.frame(name)
            if not (self.description.links[name].mass > 0 and 0 < mass < math.inf):
                raise InputError(f"link {name!r}: only a positive mass can be set to another")
        description = self.description.with_masses(masses)
        values = self.tree.values(description, self.gravity)
        if values[~self.tree.nonzero].any():  # Terms that cancelled in the URDF no longer do.
            return Robot(description, self.base, gravity=self.gravity, compiled=self._compiled)
        robot = copy.copy(self)
        robot.description, robot.parameters, robot._bound = description, values, _PerThread()
        vars(robot).pop("interpreted", None)
        return robot

    @cached_property
    def interpreted(self) -> "Robot":
        """This robot with ``compiled=False``."""
        robot = copy.copy(self)
        robot._compiled, robot._bound = False, _PerThread()
        return robot

    def pose(self, q: ArrayLike, frame: str) -> Array:
        """The frame's 4 × 4 pose in the world."""
        return self._evaluate("pose", frame, q)

    def link_poses(self, q: ArrayLike) -> Array:
        """The 4 × 4 world pose of every link, in the order of ``frame_names``."""
        stacked = self._evaluate("link_poses", "", q)
        return stacked.reshape(*stacked.shape[:-2], len(self.tree.frames), 4, 4)

    def twist(self, q: ArrayLike, v: ArrayLike, frame: str) -> Array:
        """The frame's body twist."""
        return self._evaluate("twist", frame, q, v)

    def body_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """v to the frame's twist in its own axes."""
        return self._evaluate("body_jacobian", frame, q)

    def spatial_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """v to the frame's twist in world axes, about the world origin."""
        return self._evaluate("spatial_jacobian", frame, q)

    def generalized_jacobian(self, q: ArrayLike, frame: str) -> Array:
        """Joint rates to the frame's body twist, with the base recoiling at zero momentum."""
        return self._evaluate("generalized_jacobian", frame, q)

    def manipulability(self, q: ArrayLike, frame: str, position_only: bool = False) -> Any:
        """The product of the generalized Jacobian's singular values, over the rows that the base
        and the joints can move at all."""
        jacobian = self.generalized_jacobian(q, frame)[..., : 3 if position_only else 6, :]
        generic = self.generalized_jacobian(self.generic_q(), frame)[: jacobian.shape[-2]]
        values = np.linalg.svd(jacobian, compute_uv=False)
        return values[..., : np.linalg.matrix_rank(generic) if generic.size else 0].prod(axis=-1)

    def mass_matrix(self, q: ArrayLike) -> Array:
        return self._evaluate("mass_matrix", "", q)

    def coriolis_matrix(self, q: ArrayLike, v: ArrayLike) -> Array:
        """The C for which C v is the velocity term and dM/dt − 2 C is skew-symmetric."""
        return self._evaluate("coriolis_matrix", "", q, v)

    def forward_dynamics(
        self, q: ArrayLike, v: ArrayLike, tau: ArrayLike, base_wrench: ArrayLike | None = None
    ) -> Array:
        """dv/dt under joint efforts ``tau``, and under a wrench laid out like the base's v."""
        if base_wrench is None:
            return self._evaluate("forward_dynamics", "", q, v, tau)
        return self._evaluate("forced_dynamics", "", q, v, np.concatenate([base_wrench, tau], -1))

    def inverse_dynamics(self, q: ArrayLike, v: ArrayLike, acceleration: ArrayLike) -> Array:
        """The base wrench and joint efforts, laid out like v, that give dv/dt."""
        return self._evaluate("inverse_dynamics", "", q, v, acceleration)

    def momentum(self, q: ArrayLike, v: ArrayLike) -> Array:
        """Linear and angular momentum, in world axes about the world origin."""
        return self._evaluate("momentum", "", q, v)

    def kinetic_energy(self, q: ArrayLike, v: ArrayLike) -> Any:
        return self._evaluate("kinetic_energy", "", q, v).sum(axis=-1)

    def center_of_mass(self, q: ArrayLike) -> Array:
        """In the world frame."""
        return self._evaluate("center_of_mass", "", q)

    def base_velocity(self, q: ArrayLike, rates: ArrayLike, momentum: ArrayLike) -> Array:
        """The base's part of v that gives this momentum at these joint rates."""
        return self._evaluate("base_velocity", "", q, rates, momentum)

    def reduced_dynamics(
        self, q: ArrayLike, rates: ArrayLike, momentum: ArrayLike = (0.0,) * 6
    ) -> tuple[Array, Array]:
        """M* and c in M* d²θ/dt² + c = τ: the joints' dynamics with the base eliminated."""
        v = np.concatenate([self.base_velocity(q, rates, momentum), rates], axis=-1)
        bias = self._evaluate("reduced_bias", "", q, v)
        return self._evaluate("reduced_mass_matrix", "", q), bias

    def reaction_null_space(self, q: ArrayLike) -> Array:
        """Orthonormal columns of joint rates that do not turn the base, for one q."""
        turning = [row for row, axis in enumerate(self.tree.base.free) if axis >= 3]
        if np.ndim(q) != 1:
            raise InputError("reaction_null_space takes one q: its size may differ between states")
        coupling = self._evaluate("connection_matrix", "", q)[turning]
        if coupling.size == 0:
            return np.eye(self.tree.nj)
        return np.linalg.svd(coupling)[2][np.linalg.matrix_rank(coupling, rtol=1e-12) :].T

    def _evaluate(self, name: str, frame: str, *arguments: Any) -> Array:
        """Kept lean: around a call of a microsecond, Python's own time is most of the cost."""
        try:
            inputs, given, scalar, output, run = self._bound.calls[name, frame]
        except KeyError:
            inputs, given, scalar, output, run = self._bound.calls[name, frame] = self._bind(
                name, frame
            )
        try:
            for buffer, argument in zip(inputs, arguments):  # noqa: B905
                if len(argument) != len(buffer) or getattr(argument, "ndim", 1) != 1:
                    break
                buffer[:] = argument
            else:
                run()
                is_finite = given.dot(given) + output.dot(output) < math.inf
                if is_finite and (scalar is None or scalar[0]):  # Else q may hold no rotation.
                    return output.base.copy()
        except (TypeError, ValueError):
            pass
        return self._evaluate_checked(name, frame, arguments)

    def _bind(self, name: str, frame: str) -> tuple[Any, ...]:
        kernel = quantity_kernel(self.tree, name, frame, self._compiled)[1]
        inputs, (output,), run = kernel.bind()
        inputs[-1][:] = self.parameters
        given = np.asarray(inputs[0].base)[: -self.tree.size]
        scalar = inputs[0][6:].data if self.tree.base.has_quaternion else None
        return inputs[:-1], given, scalar, output.reshape(-1), run

    def _evaluate_checked(self, name: str, frame: str, arguments: Sequence[Any]) -> Array:
        names, kernel = quantity_kernel(self.tree, name, frame, self._compiled)
        arrays = []
        for key, size, argument in zip(names, kernel.input_sizes, arguments, strict=False):
            try:
                array = np.asarray(argument, dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"{key} must be {size} numbers, not {argument!r:.60}") from None
            if array.ndim not in (1, 2) or array.shape[-1] != size:
                raise InputError(
                    f"{key} must have {size} entries, or rows of {size}, for {self!r}; "
                    f"it has shape {array.shape}"
                )
            if not np.isfinite(array).all():
                raise InputError(f"{key} holds NaN or an infinity")
            arrays.append(array)
        counts = {len(array) for array in arrays if array.ndim == 2}
        if len(counts) > 1:
            raise InputError(f"{', '.join(names)} have different numbers of rows: {sorted(counts)}")
        if self.tree.base.has_quaternion and not arrays[0][..., 3:7].any(axis=-1).all():
            raise InputError("the quaternion q[3:7] is zero; x y z w = 0 0 0 1 is no rotation")
        return (kernel.map if counts else kernel)(*arrays, self.parameters)[0]

    def generic_q(self) -> Array:
        """A configuration with nothing special about it."""
        q = self.neutral()
        q[self.tree.base.nq :] = 0.3 + 0.6 * (np.arange(1, self.tree.nj + 1) * 0.618034 % 1)
        return q

    def _check_inertia(self) -> None:
        """Refuse a robot in which some motion meets no inertia."""
        if self.nv == 0:
            return
        matrix = self.interpreted.mass_matrix(self.generic_q())
        scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
        values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
        links = self.description.links.values()
        flat = [link.name for link in links if np.linalg.matrix_rank(link.inertia) == 1]
        all_flat = flat and len(flat) == sum(link.mass > 0 for link in links)
        if self.base == "floating" and (all_flat or (flat and values[0] < 1e-12)):
            self._refuse(
                f"link {flat[0]!r} has inertia about one axis only, so the robot cannot float in "
                "3-D. Use the planar base (--base planar), or give every link ixx, iyy and izz"
            )
        if values[0] < 1e-12:
            joints = np.abs(vectors[self.tree.base.nv :, 0])
            if joints.max(initial=0) < 1e-3:
                self._refuse(
                    f"the robot has no mass or inertia to move: give link "
                    f"{self.description.root!r} an <inertial>, or use the fixed base"
                )
            self._refuse(
                f"joint {self.joint_names[joints.argmax()]!r} can move without moving any inertia. "
                "Give the links on both sides of it an <inertial>, or make it a fixed joint"
            )

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.description.source}: {problem}")


class _PerThread(threading.local):
    """Each thread's own buffers for each kernel. They are rebuilt, not copied, by pickle."""

    def __init__(self) -> None:
        self.calls: dict[tuple[str, str], tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _PerThread, ()
