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


def timed(depth: int, rates: list[float], trajectories: int, workers: int = 1) -> float:
    began = time.perf_counter()
    study(depth, rates, trajectories).run(workers=workers, progress=False)
    return time.perf_counter() - began


def overhead(depth: int, rates: list[float], trajectories: int) -> float:
    """Return a stored run's wall time over the CPU time of its own trajectories.

    This bounds the store's cost from above. Two separate runs differ by more than that on a shared machine.
    """
    with tempfile.TemporaryDirectory() as folder:
        sweep, began = study(depth, rates, trajectories), time.perf_counter()
        sweep.run(folder, workers=1, progress=False)
        return (time.perf_counter() - began) / sum(result.cpu_time for _, result in sweep.results(folder))


def spread(ratios: list[float]) -> str:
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
    overhead(10, RATES, 12)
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
                    "stored": overhead(*one, TRAJECTORIES),
                    "stored sweep": overhead(depth, RATES, TRAJECTORIES),
                }
            )
    recorded, kept, peak = memory()
    each = median(round_["one"] for round_ in times) / TRAJECTORIES
    header("Studies", "Quantity", "Measured")
    two, apart = (spread([round_["one"] / round_[name] for round_ in times]) for name in ("two", "apart"))
    point, sweep = (spread([round_[name] for round_ in times]) for name in ("stored", "stored sweep"))
    row("Speed of two workers over one", two)
    row("The same for two independent processes", apart)
    row("A stored run's time over that of its trajectories, one point", point)
    row(f"The same for {len(RATES)} points", sweep)
    row(f"Memory kept for each further trajectory, which records {recorded:.0f} B", f"{kept:.0f} B")
    row("The same at the peak, while arrays are joined", f"{peak:.0f} B")
    print(f"\nEach run has {TRAJECTORIES} trajectories of {each:.2f} s, on workers that have started.")
    print(f"Ratios are the median of {ROUNDS} rounds, with the least and the greatest.")


if __name__ == "__main__":
    main()
