"""The estimate of I3 by Lanczos quadrature. It is compiled, so it is loaded on first use."""
