"""Systems of FMUs in the SSP standard: System Structure and Parameterization, 1.0 and 2.0."""
