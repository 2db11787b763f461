"""The SimPy processes, and what they drive."""
