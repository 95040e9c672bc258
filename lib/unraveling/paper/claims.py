"""The ledger: each quantitative claim of the paper beside what the shipped data say of it."""

from collections.abc import Iterator, Mapping
from math import hypot, inf
from typing import Literal, NamedTuple

import xarray as xr

from unraveling.analysis.notation import compact, rounded
from unraveling.analysis.saturation import TOLERANCE, Saturation
from unraveling.paper import plateaus, published
from unraveling.paper.limits import shipped_limits
from unraveling.paper.models import CHANNELS
from unraveling.paper.onsets import Onset
from unraveling.paper.published import Estimate
from unraveling.paper.sweep import shipped, standard_error
from unraveling.paper.thresholds import ByIndex, Threshold, Thresholds, index_name, shipped_thresholds
from unraveling.plotting.looks import LOOKS
from unraveling.schemes import spin_model

Verdict = Literal["reproduced", "differs", "not resolved"]
WITHIN, COARSER = 2.0, 3.0


class Claim(NamedTuple):
    """One row of the ledger.

    Attributes:
        distance: In standard errors. None unless the verdict rests on it.
        reason: Why the claim is not reproduced, in a few words.
        evidence: The label of the book's section that shows it.
    """

    topic: str
    subject: str
    published: str
    ours: str
    distance: float | None
    verdict: Verdict
    reason: str = ""
    evidence: str = ""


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
            _, verdict = judge(Estimate(ours, 0), Estimate(theirs, published.SPIN_MODEL_ROUNDING), within)
            subject = f"{name}, {LOOKS[scheme].label}"
            reason = "" if verdict == "reproduced" else "beyond the rounding of four digits"
            yield Claim("spin model", subject, f"{theirs:.4f}", f"{ours:.6f}", None, verdict, reason)


def threshold_claims(
    topic: str,
    found: Thresholds,
    table: Mapping[float, Mapping[str, Estimate]],
    within: float = WITHIN,
    coarser: float = COARSER,
    limits: ByIndex | None = None,
) -> Iterator[Claim]:
    for scheme in table[1]:
        for index, row in table.items():
            own, theirs = found[index][scheme], row[scheme]
            ours = own.estimate()
            texts = compact(*theirs), compact(*ours) if ours else "no crossing"
            subject = f"{LOOKS[scheme].label}, {index_name(index)}"
            distance, verdict = judge(ours, theirs, within, coarser)
            # Below the paper's sizes the error must hold the drift, which a single fit does not show.
            if not own.like_for_like and len(own.located) < 2:
                verdict = "not resolved"
            if verdict == "not resolved":
                yield Claim(topic, subject, *texts, None, verdict, _too_coarse(own, theirs), "more-data")
            elif verdict == "differs":
                reason = _drifting(own, limits[index].get(scheme) if limits else None, theirs, within)
                yield Claim(topic, subject, *texts, distance, verdict, reason, "other-fits")
            else:
                yield Claim(topic, subject, *texts, distance, verdict)


def _too_coarse(own: Threshold, theirs: Estimate) -> str:
    ours = own.estimate()
    if ours is None:
        return "too few trajectories to locate a crossing"
    if own.like_for_like:
        return f"our error is {ours.error / theirs.error:.1f} times the paper's"
    return "L = 24 is lacking, and smaller sizes drift"


def _drifting(own: Threshold, limit: Estimate | None, theirs: Estimate, within: float) -> str:
    """Say whether the choice of sizes alone could give the published value."""
    if judge(limit, theirs, within, inf)[1] == "reproduced":
        return "our limit of large sizes agrees with it"
    values = [fit.critical_rate for fit in own.located]
    if min(values) <= theirs.value <= max(values):
        return "it lies between our fits with and without small sizes"
    return "the drift with size does not explain it"


def onset(verdicts: Mapping[float, Saturation], rate: float, bond: int) -> tuple[str, None, Verdict]:
    """Judge the claim that `rate` is the least that saturates by χ = `bond`. A bracket has no σ."""
    found = Onset.of(verdicts, bond)
    if rate == found.saturated:
        return str(found), None, "reproduced"
    return str(found), None, "not resolved" if found.growing < rate < found.saturated else "differs"


def saturation_claims() -> Iterator[Claim]:
    samples = shipped("mps").samples.sel(size=published.SATURATION_SIZE)
    for channel, rates in published.SATURATION_RATE.items():
        for scheme, rate in rates.items():
            own = samples.sel(channel=channel, scheme=scheme)
            verdicts = plateaus.by_rate(own)
            text, _, verdict = onset(verdicts, rate, published.SATURATION_MAX_BOND)
            claim = Claim("MPS saturation", f"{channel}, {scheme}", f"{rate:g}", text, None, verdict)
            if verdict == "not resolved":
                reason = f"at {rate:g} it changes by {_change(verdicts[rate])}"
                claim = claim._replace(reason=reason, evidence="more-data")
            elif verdict == "differs":
                reason = (
                    f"{rate:g} saturates only in runs that end by t = {plateaus.saturated_until(own, rate):g}"
                )
                claim = claim._replace(reason=reason, evidence="short-runs")
            yield claim


def _change(found: Saturation) -> str:
    error = f" ± {100 * found.error:.1f}" if found.error else ""
    return f"{100 * found.change:+.1f}{error}% from χ = {found.bonds[0]} to {found.bonds[1]}".replace(
        "-", "−"
    )


def statement(found: Saturation | None, saturates: bool) -> tuple[str, float | None, Verdict]:
    """Judge the claim that an entropy saturates, or does not. The distance is that from the claimed side."""
    if found is None:
        return "no data", None, "not resolved"
    if found.verdict == "undecided":
        return _change(found), None, "not resolved"
    beyond = max(0, (found.change - TOLERANCE) * (1 if saturates else -1))
    agrees = (found.verdict == "saturated") == saturates
    return (
        _change(found),
        beyond / found.error if found.error else None,
        "reproduced" if agrees else "differs",
    )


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
        text, _, verdict = statement(found, saturates)
        claim = Claim("MPO", subject, claimed, text, None, verdict)
        if verdict == "not resolved":
            claim = claim._replace(reason="too few trajectories at the larger χ", evidence="more-data")
        elif verdict == "differs" and (doubled := plateaus.judged(own, 2 * bond)):
            reason = f"{doubled.verdict} at χ = {2 * bond}, and our rule has a sharp edge at {TOLERANCE:.0%}"
            claim = claim._replace(reason=reason, evidence="mpo-edge")
        yield claim

    ratio, least = cost_ratio(samples), published.MPO_COST_RATIO
    texts = f"{least} or more, by a count", f"{ratio.value:.1f}, in seconds"
    claim = Claim("MPO", "its cost in trajectories", *texts, None, "reproduced")
    if ratio.value + within * ratio.error < least:
        reason = "the count assumes complex numbers and an SVD"
        claim = claim._replace(verdict="differs", reason=reason, evidence="mpo-cost")
    yield claim

    lowest = float(shipped("mpo-controls").samples["least_eigenvalue"].min())
    verdict = "reproduced" if lowest < -1e-9 else "differs"
    yield Claim("MPO", "its least eigenvalue", "can be negative", rounded(lowest), None, verdict)


def ledger(within: float = WITHIN, coarser: float = COARSER) -> Iterator[Claim]:
    yield from spin_model_claims(within)
    for topic, name, table in [
        ("random circuits", "random-circuits", published.RANDOM_CIRCUIT),
        ("Ising chain", "ising-chains", published.ISING_CHAIN),
    ]:
        yield from threshold_claims(
            topic, shipped_thresholds(name), table, within, coarser, shipped_limits(name)
        )
    yield from saturation_claims()
    yield from mpo_claims(within)
