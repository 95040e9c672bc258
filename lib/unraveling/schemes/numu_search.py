"""The settings of NUMU's search, which its plain and its compiled form share."""

import numpy as np

STARTS = np.array([[0.95, 0.2, 0.24], [0.2, 0.95, -0.24], [0.02, -0.01, 0.9997]])  # off all symmetries
STEPS = 20  # from each start
SWEEPS = 2  # through all pairs of operators
RARE = 1e-9  # added to each probability, since an outcome that cannot happen would gain without bound
