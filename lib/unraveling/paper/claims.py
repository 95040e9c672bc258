"""The ledger: each quantitative claim of the paper beside what the shipped data say of it."""

from collections.abc import Iterator, Mapping
from math import hypot, inf
from typing import Literal, NamedTuple

import xarray as xr

from unraveling.analysis.looks import LOOKS
from unraveling.analysis.notation import compact, rounded
from unraveling.analysis.saturation import TOLERANCE, Saturation
from unraveling.paper import plateaus, published
from unraveling.paper.models import CHANNELS
from unraveling.paper.published import Estimate
from unraveling.paper.sweep import shipped, standard_error
from unraveling.paper.thresholds import Thresholds, index_name, shipped_thresholds
from unraveling.schemes import spin_model

Verdict = Literal["reproduced", "differs", "not resolved"]
WITHIN, COARSER = 2.0, 3.0


class Claim(NamedTuple):
    """`distance` is in standard errors, and None where nothing is sampled or there are no data."""

    topic: str
    subject: str
    published: str
    ours: str
    distance: float | None
    verdict: Verdict


def judge(
    ours: Estimate | None, theirs: Estimate, within: float = WITHIN, coarser: float = COARSER
) -> tuple[float | None, Verdict]:
    """Return the distance in combined errors, and the verdict.

    >>> judge(Estimate(0.094, 0.004), Estimate(0.089, 0.003))[1]
    'reproduced'
    """
    if ours is None:
        return None, "not resolved"
    distance = abs(ours.value - theirs.value) / hypot(ours.error, theirs.error)
    if ours.error > coarser * theirs.error:
        return distance, "not resolved"
    return distance, "reproduced" if distance <= within else "differs"


def spin_model_claims(within: float = WITHIN) -> Iterator[Claim]:
    for name, row in published.SPIN_MODEL.items():
        for scheme, theirs in row.items():
            family, optimized = CHANNELS[name], scheme == "spin-model"
            ours = (
                spin_model.optimize(family).critical_rate if optimized else spin_model.critical_rate(family)
            )
            verdict = judge(Estimate(ours, 0), Estimate(theirs, published.SPIN_MODEL_ROUNDING), within)
            yield Claim(
                "spin model", f"{name}, {LOOKS[scheme].label}", f"{theirs:.4f}", f"{ours:.6f}", *verdict
            )


def threshold_claims(
    topic: str,
    found: Thresholds,
    table: Mapping[float, Mapping[str, Estimate]],
    within: float = WITHIN,
    coarser: float = COARSER,
) -> Iterator[Claim]:
    for scheme in table[1]:
        for index, row in table.items():
            ours = found[index][scheme].estimate()
            texts = compact(*row[scheme]), compact(*ours) if ours else "no crossing"
            subject = f"{LOOKS[scheme].label}, {index_name(index)}"
            distance, verdict = judge(ours, row[scheme], within, coarser)
            # Below the paper's sizes the error must hold the drift, which a single fit does not show.
            known = found[index][scheme].like_for_like or len(found[index][scheme].located) > 1
            yield Claim(topic, subject, *texts, distance, verdict if known else "not resolved")


def onset(verdicts: Mapping[float, Saturation], rate: float, bond: int) -> tuple[str, float | None, Verdict]:
    """Bracket the least rate that saturates by χ = `bond`, and judge the claim that it is `rate`.

    Each end of the bracket is known to two standard errors, so its error is a quarter of its width.
    Growth at a smaller χ refutes nothing, and bounds the bracket only below `rate`.
    """
    high = min((r for r, found in verdicts.items() if found.verdict == "saturated"), default=inf)
    growing = [r for r, v in verdicts.items() if v.verdict == "growing" and (r < rate or v.bonds[1] >= bond)]
    low = max((r for r in growing if r < high), default=0)
    verdict: Verdict = "reproduced" if rate == high else "not resolved" if low < rate < high else "differs"
    if high == inf:
        return f"above {low:g}", None, verdict
    value, error = (low + high) / 2, (high - low) / 4
    return compact(value, error), abs(value - rate) / error, verdict


def saturation_claims() -> Iterator[Claim]:
    samples = shipped("mps").samples.sel(size=published.SATURATION_SIZE)
    for channel, rates in published.SATURATION_RATE.items():
        for scheme, rate in rates.items():
            verdicts = plateaus.by_rate(samples.sel(channel=channel, scheme=scheme))
            found = onset(verdicts, rate, published.SATURATION_MAX_BOND)
            yield Claim("MPS saturation", f"{channel}, {scheme}", f"{rate:g}", *found)


def statement(found: Saturation | None, saturates: bool) -> tuple[str, float | None, Verdict]:
    """Judge the claim that an entropy saturates, or does not. The distance is that from the claimed side."""
    if found is None:
        return "no data", None, "not resolved"
    change = f"{100 * found.change:+.1f}" + f" ± {100 * found.error:.1f}" * bool(found.error)
    text = f"{change}% from χ = {found.bonds[0]} to {found.bonds[1]}".replace("-", "−")
    beyond = max(0, (found.change - TOLERANCE) * (1 if saturates else -1))
    agrees = (found.verdict == "saturated") == saturates
    verdict: Verdict = (
        "not resolved" if found.verdict == "undecided" else "reproduced" if agrees else "differs"
    )
    return text, beyond / found.error if found.error else None, verdict


def cost_ratio(samples: xr.Dataset) -> Estimate:
    """Return the CPU time of an MPO over that of a trajectory, each at its published χ."""
    samples = samples.sel(rate=published.MPO_RATE, size=samples["size"].max())
    mps, mpo = (
        plateaus.seconds(samples.sel(network=method, max_bond=published.MPO_SATURATION_BOND[method]))
        for method in ("mps", "mpo")
    )
    ratio = float(mpo.mean() / mps.mean())
    return Estimate(ratio, ratio * float(standard_error(mps) / mps.mean()))


def mpo_claims(within: float = WITHIN) -> Iterator[Claim]:
    samples = shipped("mpo").samples
    for method, size, rate, bond, saturates in published.MPO_STATEMENTS:
        own = samples.sel(network=method, size=size or samples["size"].max(), rate=rate)
        found = plateaus.judged(own, bond if saturates else None)
        found = found if saturates or (found and found.bonds[1] >= bond) else None
        claimed = f"{'saturated' if saturates else 'still growing'} at χ = {bond}"
        subject = f"{method.upper()}, L = {int(own['size'])}, γ = {rate:g}"
        yield Claim("MPO", subject, claimed, *statement(found, saturates))
    ratio, least = cost_ratio(samples), published.MPO_COST_RATIO
    distance = max(0, least - ratio.value) / ratio.error
    verdict: Verdict = "reproduced" if distance <= within else "differs"
    yield Claim("MPO", "its cost in trajectories", f"{least} or more", compact(*ratio), distance, verdict)
    lowest = float(shipped("mpo-controls").samples["least_eigenvalue"].min())
    verdict = "reproduced" if lowest < -1e-9 else "differs"
    yield Claim("MPO", "its least eigenvalue", "can be negative", rounded(lowest), None, verdict)


def ledger(within: float = WITHIN, coarser: float = COARSER) -> Iterator[Claim]:
    yield from spin_model_claims(within)
    for topic, name, table in [
        ("random circuits", "random-circuits", published.RANDOM_CIRCUIT),
        ("Ising chain", "ising-chains", published.ISING_CHAIN),
    ]:
        yield from threshold_claims(topic, shipped_thresholds(name), table, within, coarser)
    yield from saturation_claims()
    yield from mpo_claims(within)
