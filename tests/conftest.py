"""The tests are small jobs, and must reach the compiled kernels on a cold cache too.

Their workers, scripts and notebooks inherit the setting. `test_cold_start.py` lifts it.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)
from threadpoolctl import threadpool_limits

os.environ["UNRAVELING_COMPILE"] = "always"


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Idle BLAS threads spin, and take the other test process's core. New processes keep their own number."""
    with ThreadPoolExecutor(1) as thread:  # while the thread that set a limit lives, no other can lift it
        thread.submit(threadpool_limits, 1, "blas").result()
