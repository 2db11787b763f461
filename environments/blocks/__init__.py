"""Control blocks, which couple like any other model."""

from environments.blocks.feedback import Hysteresis, Pi
from environments.blocks.schedule import Schedule
from environments.blocks.static import Curve, Greatest, Least, Sum

__all__ = ["Curve", "Greatest", "Hysteresis", "Least", "Pi", "Schedule", "Sum"]
