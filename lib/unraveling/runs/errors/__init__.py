"""The three errors of a result, and their warnings: the sampling, the time step and the truncation."""
