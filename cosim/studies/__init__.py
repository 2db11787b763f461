"""Studies: many runs or plant experiments that answer one question."""
