"""When a window closes, and what is read from it."""

from cosim.windows.policies import AdaptiveWindows, FixedWindows, WindowPolicy

__all__ = ["AdaptiveWindows", "FixedWindows", "WindowPolicy"]
