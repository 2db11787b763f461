"""Weather files, read into kelvin and fractions on one time axis."""
