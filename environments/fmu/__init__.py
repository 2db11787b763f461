"""Drivers for FMUs of FMI 1, 2 and 3, through FMPy."""
