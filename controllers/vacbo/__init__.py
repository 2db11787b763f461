"""Violation-aware contextual Bayesian optimisation. docs/supervisors.md gives the method."""

from .supervisor import Vabo, Vacbo

__all__ = ["Vabo", "Vacbo"]
