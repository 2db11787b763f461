"""Generators of tuning problems, in which every seed is another plant."""
