"""Sweeps over a grid of parameters, from Python or from a file."""
