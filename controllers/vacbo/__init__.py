"""Violation-aware contextual Bayesian optimisation. docs/supervisors.md gives the method."""

from controllers.vacbo.supervisor import Vabo, Vacbo

__all__ = ["Vabo", "Vacbo"]
