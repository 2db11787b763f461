"""Supervisors and their mathematics."""
