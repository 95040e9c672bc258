"""A progress bar for terminals and notebooks."""

import sys
from typing import Any


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """Return a tqdm bar that appears only if the work takes more than a second, and leaves no trace."""
    from tqdm import tqdm

    # Text serves a notebook as well as a widget would. Its error stream is drawn as if something had failed.
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    return tqdm(total=total, unit=unit, disable=not shown, delay=1, leave=False, file=stream)
