"""What running a study costs beyond its trajectories: the second worker, the store and the memory."""

import multiprocessing
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import unraveling as ur
from timing import header, row

SECONDS = 0.1  # for one trajectory
TRAJECTORIES, ROUNDS = 90, 5
RATES = [0.1, 0.11, 0.12, 0.13, 0.14, 0.15]


def study(depth: int, rates: list[float], trajectories: int) -> ur.Study:
    return ur.Study(
        lambda rate: ur.RandomCircuit(14, ur.dephasing(rate), depth),
        {"rate": rates},
        observables=["Z", "entropy"],
        trajectories=trajectories // len(rates),
    )


def timed(depth: int, rates: list[float], trajectories: int, workers: int = 1, store: bool = False) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        study(depth, rates, trajectories).run(folder if store else None, workers=workers, progress=False)
        return time.perf_counter() - began


def ratio(times: list[dict[str, float]], above: str, below: str) -> str:
    """Each ratio is between runs of one round, so that a drift of the machine cancels."""
    ratios = [round_[above] / round_[below] for round_ in times]
    return f"{median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"


def memory() -> tuple[float, float, float]:
    """Return the bytes that a further trajectory records, that it keeps, and that it adds to the peak."""
    circuit, rows = ur.RandomCircuit(4, ur.dephasing(0.1), 4), []
    for count in 10, 3000, 12000:
        tracemalloc.start()
        result = ur.simulate(
            circuit, observables="Z", times=range(5), trajectories=count, workers=1, progress=False
        )
        rows.append((result.samples.nbytes + result.provenance.nbytes, *tracemalloc.get_traced_memory()))
        tracemalloc.stop()
    recorded, kept, peak = ((many - few) / 9000 for few, many in zip(*rows[1:], strict=True))
    return recorded, kept, peak


def main() -> None:
    timed(10, RATES, 12, store=True)
    depth = round(1000 * SECONDS / (timed(1000, RATES[:1], 5) / 5))
    one = depth, RATES[:1]
    times = []
    # Two processes that each run half alone show what this machine's second core is worth.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as apart:

        def halves(trajectories: int) -> float:
            return max(f.result() for f in [apart.submit(timed, *one, trajectories // 2) for _ in range(2)])

        halves(20)
        timed(*one, 40, workers=2)  # starting the workers is paid once, however long the study
        for _ in range(ROUNDS):
            times.append(
                {
                    "two": timed(*one, TRAJECTORIES, workers=2),
                    "apart": halves(TRAJECTORIES),
                    "one": timed(*one, TRAJECTORIES),
                    "stored": timed(*one, TRAJECTORIES, store=True),
                    "sweep": timed(depth, RATES, TRAJECTORIES),
                    "stored sweep": timed(depth, RATES, TRAJECTORIES, store=True),
                }
            )
    recorded, kept, peak = memory()
    each = median(round_["one"] for round_ in times) / TRAJECTORIES
    header("Studies", "Quantity", "Measured", "Aim")
    row("Speed of two workers over one", ratio(times, "one", "two"), "1.7 or more on two real cores")
    row("The same for two independent processes", ratio(times, "one", "apart"), "the machine's limit")
    row("Time with a store over time without, one point", ratio(times, "stored", "one"), "under 1.05")
    row(f"The same for {len(RATES)} points", ratio(times, "stored sweep", "sweep"), "under 1.05")
    row("Memory kept for each further trajectory", f"{kept:.0f} B", f"the {recorded:.0f} B that it records")
    row("The same at the peak, while arrays are joined", f"{peak:.0f} B", "in proportion to that")
    print(f"\nEach run has {TRAJECTORIES} trajectories of {each:.2f} s, on workers that have started.")
    print(f"Ratios of wall times are the median of {ROUNDS} rounds, with the least and the greatest.")


if __name__ == "__main__":
    main()
