"""Run the benchmarks, or those that are named, each in a process of its own with one thread.

`headline:damping-0.3` runs one case. `search` finds the settings that `headline` lacks.
"""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

NAMES = ["layer", "lindblad", "networks", "qudits", "headline"]
NAMES += ["information", "light_cones", "footprint", "studies"]
PACKAGES = ["numpy", "scipy", "numba", "physics-tenpy", "qiskit-aer", "qulacs", "qutip", "mqt.yaqs"]
PACKAGES += ["bloqade-ppvm", "pauli-prop"]
THREADS = ["OMP", "OPENBLAS", "MKL", "NUMBA", "QULACS", "RAYON"]


def processor():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].split(":")[1].strip() if names else platform.processor()


def main(names):
    commands = [name.split(":") for name in names]
    if wrong := {name for name, *_ in commands} - {*NAMES, "search"}:
        sys.exit(f"unknown benchmark {min(wrong)!r}. Choose from: {', '.join(NAMES)}, search.")
    # OpenBLAS should pick its own kernels, for the peers as for us.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
    environment |= {f"{library}_NUM_THREADS": "1" for library in THREADS}
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(
        f"{processor()}, {os.cpu_count()} cores. Python {platform.python_version()}, {versions}.", flush=True
    )
    for name, *arguments in commands:
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script, *arguments], env=environment, check=True)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
