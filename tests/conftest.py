"""The tests are small jobs, and must reach the compiled kernels on a cold cache too.

Their workers, scripts and notebooks inherit the setting. `test_cold_start.py` lifts it.
"""

import os

os.environ["UNRAVELING_COMPILE"] = "always"
