"""Compiled code. `tests/test_plain_path.py` holds it to the trajectories of `trajectory.py`.

Any file here but `cache.py` loads numba, so the rest of the package imports them only inside a function.
"""
