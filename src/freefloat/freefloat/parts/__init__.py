"""The parts of the control loop, for a controller, an estimator or a task of your own.

They are those that the built-in tasks are made of. See docs/guides/extending.md.
"""

from freefloat.parts.arms import FrameServo, JointServo
from freefloat.parts.base import Allocator, BaseServo
from freefloat.parts.estimation import Estimator, Predictor
from freefloat.parts.joining import together
from freefloat.parts.whole_body import WholeBody

__all__ = [
    "Allocator",
    "BaseServo",
    "Estimator",
    "FrameServo",
    "JointServo",
    "Predictor",
    "WholeBody",
    "together",
]
