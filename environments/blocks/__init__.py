"""Control blocks, which couple like any other model."""

from .feedback import Hysteresis, Pi
from .schedule import Schedule
from .static import Curve, Greatest, Least, Sum

__all__ = ["Curve", "Greatest", "Hysteresis", "Least", "Pi", "Schedule", "Sum"]
