"""Bit strings of shallow circuits in two dimensions.

In reading order: `cones`, `layout`, `plan` and `schedule`. The MPS itself is in `_fast/networks/live.py`.
"""
