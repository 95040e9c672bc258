"""The state vector's fast path: qubits, and schemes that offer compiled rules.

Read `layout.py` first. `state.py` cuts a layer into `bricks.py` and hands them to `layers.py`. That takes
diagonal noise by `sweeps.py`, and any other by `passes.py`.
`gates.py` and `lanes.py` hold the arithmetic.
"""
