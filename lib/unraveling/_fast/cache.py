"""Where machine code is kept. This file alone does not load numba."""

import hashlib
import os
from functools import cache
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> Path:
    """Return where machine code is kept between runs, outside the installation.

    A kernel holds copies of the kernels and constants that it uses, also from other files,
    so the folder is named by the sources of all of them.
    """
    here = Path(__file__).parent
    sources = [path.read_bytes() for path in sorted(here.rglob("*.py"))]
    kernels = [text for text in sources if b"_fast.jit import" in text or b"import numba" in text]
    settings = "numu_search.py", "pairwise_settings.py"
    constants = b"".join((here.parent / "schemes" / name).read_bytes() for name in settings)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("unraveling")
    return Path(base) / hashlib.sha256(b"".join(kernels) + constants).hexdigest()[:12]
