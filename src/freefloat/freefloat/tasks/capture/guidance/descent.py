"""Levenberg-Marquardt steps on a sum of squares in a spline's coefficients."""

from typing import Protocol, TypeVar

import numpy as np

from freefloat.arrays import Array


class Evaluated(Protocol):
    """The coefficients ``x``, and their ``cost``."""

    @property
    def x(self) -> Array: ...

    @property
    def cost(self) -> float: ...


T = TypeVar("T", bound=Evaluated)


class Squares(Protocol[T]):
    def trial(self, x: Array) -> T: ...

    def normal_equations(self, trial: T) -> tuple[Array, Array]:
        """The Gauss-Newton Hessian and the gradient, both halved."""


def descended(
    squares: Squares[T], trial: T, steps: int, least_progress: float, scale: float = 1.0
) -> tuple[T, int]:
    """The best trial that is found, and how many steps were taken.

    Args:
        squares: The sum.
        trial: The first.
        steps: The most to take.
        least_progress: A step that takes a smaller share off the cost is the last.
        scale: Of the damping, in the Hessian's units.
    """
    damping = 1e-3
    taken = 0
    while taken < steps:
        taken += 1
        hessian, gradient = squares.normal_equations(trial)
        for _ in range(6):
            change = np.linalg.solve(hessian + scale * damping * np.eye(len(gradient)), -gradient)
            following = squares.trial(trial.x + change.reshape(trial.x.shape))
            if following.cost < trial.cost:
                break
            damping = max(8 * damping, 1e-2)
        else:
            break
        gain = 1 - following.cost / trial.cost
        trial = following
        damping = damping / 4
        if gain < least_progress:
            break
    return trial, taken
