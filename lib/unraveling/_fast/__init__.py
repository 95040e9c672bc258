"""Compiled code. `tests/test_plain_path.py` holds it to the trajectories of `trajectory.py`.

Importing any file here loads numba, so the rest of the package does that only inside a function.
"""
