"""The ledger: each quantitative claim of the paper beside what the shipped data say of it."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import hypot, inf
from typing import Literal, NamedTuple

import xarray as xr

from unraveling.analysis.notation import compact, rounded
from unraveling.analysis.saturation import TOLERANCE, Saturation
from unraveling.paper import onsets, plateaus, published
from unraveling.paper.limits import shipped_limits
from unraveling.paper.models import CHANNELS
from unraveling.paper.onsets import Onset
from unraveling.paper.published import Estimate
from unraveling.paper.sweep import shipped, standard_error
from unraveling.paper.thresholds import (
    ByIndex,
    Threshold,
    Thresholds,
    across_all_cuts,
    index_name,
    shipped_thresholds,
)
from unraveling.plotting.looks import LOOKS
from unraveling.schemes import spin_model

Verdict = Literal["reproduced", "differs", "not resolved"]
WITHIN = 2.0  # the most standard errors between two values that agree
COARSER = 3.0  # the most that our error may be, over the paper's, for a verdict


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
    """Judge the spin model's critical rates, which are exact, against the rounding of the printed ones."""
    for channel, row in published.SPIN_MODEL.items():
        family = CHANNELS[channel]
        for scheme, theirs in row.items():
            if scheme == "spin-model":
                ours = spin_model.optimize(family).critical_rate
            else:
                ours = spin_model.critical_rate(family)
            _, verdict = judge(Estimate(ours, 0), Estimate(theirs, published.SPIN_MODEL_ROUNDING), within)
            subject = f"{channel}, {LOOKS[scheme].label}"
            reason = "" if verdict == "reproduced" else "beyond the rounding of four digits"
            yield Claim("spin model", subject, f"{theirs:.4f}", f"{ours:.6f}", None, verdict, reason)


def threshold_claims(
    topic: str,
    found: Thresholds,
    table: ByIndex,
    within: float = WITHIN,
    coarser: float = COARSER,
    limits: ByIndex | None = None,
    even_depths: ByIndex | None = None,
) -> Iterator[Claim]:
    """Judge a published `table` of thresholds. Our `limits` and `even_depths` only explain a difference."""
    for scheme, index in product(table[1], table):
        threshold = found[index][scheme]
        ours = threshold.estimate()
        theirs = table[index][scheme]
        distance, verdict = judge(ours, theirs, within, coarser)
        # Below the paper's sizes the error must hold the drift, which a single fit does not show.
        if not threshold.like_for_like and len(threshold.located) < 2:
            verdict = "not resolved"
        subject = f"{LOOKS[scheme].label}, {index_name(index)}"
        our_text = compact(*ours) if ours else "no crossing"
        claim = Claim(topic, subject, compact(*theirs), our_text, distance, verdict)
        if verdict == "not resolved":
            claim = claim._replace(distance=None, reason=_too_coarse(threshold, theirs), evidence="more-data")
        elif verdict == "differs":
            limit = limits[index].get(scheme) if limits else None
            at_even_depths = even_depths[index].get(scheme) if even_depths else None
            if judge(at_even_depths, theirs, within, coarser)[1] == "reproduced":
                reason = "it agrees if we measure at even depths alone"
            else:
                reason = _drifting(threshold, limit, theirs, within)
            claim = claim._replace(reason=reason, evidence="other-fits")
        yield claim


def _too_coarse(threshold: Threshold, theirs: Estimate) -> str:
    """Say why a threshold is not resolved."""
    ours = threshold.estimate()
    if ours is None:
        return "no crossing stands out from the scatter"
    if threshold.like_for_like:
        return f"our error is {ours.error / theirs.error:.1f} times the paper's"
    return "L = 24 is lacking, and smaller sizes drift"


def _drifting(threshold: Threshold, limit: Estimate | None, theirs: Estimate, within: float) -> str:
    """Say whether the choice of sizes alone could give the published value."""
    _, verdict = judge(limit, theirs, within, coarser=inf)
    if verdict == "reproduced":
        return "our limit of large sizes agrees with it"
    values = [fit.critical_rate for fit in threshold.located]
    if min(values) <= theirs.value <= max(values):
        return "it lies between our fits with and without small sizes"
    return "the drift with size does not explain it"


def onset(verdicts: Mapping[float, Saturation], rate: float, bond: int) -> tuple[str, None, Verdict]:
    """Judge the claim that `rate` is the least that saturates by χ = `bond`. A bracket has no σ."""
    found = Onset.of(verdicts, bond)
    if rate == found.saturated:
        return str(found), None, "reproduced"
    if found.growing < rate < found.saturated:
        return str(found), None, "not resolved"
    return str(found), None, "differs"


def saturation_claims() -> Iterator[Claim]:
    """Judge the least rates at which the entropy of a long MPS saturates."""
    data = shipped("mps")
    size = published.SATURATION_SIZE
    for channel, rates in published.SATURATION_RATE.items():
        for scheme, rate in rates.items():
            samples = data.samples.sel(channel=channel, scheme=scheme, size=size)
            found = plateaus.by_rate(samples)
            verdicts = onsets.overruled(found, data, channel=channel, scheme=scheme, size=size)
            text, _, verdict = onset(verdicts, rate, published.SATURATION_MAX_BOND)
            claim = Claim("MPS saturation", f"{channel}, {scheme}", f"{rate:g}", text, None, verdict)
            if verdict == "not resolved":
                reason = f"at {rate:g} it changes by {_change(verdicts[rate])}"
                claim = claim._replace(reason=reason, evidence="more-data")
            elif verdict == "differs":
                end = plateaus.saturated_until(samples, rate)
                reason = f"{rate:g} saturates only in runs that end by t = {end:g}"
                claim = claim._replace(reason=reason, evidence="short-runs")
            yield claim


def _change(found: Saturation) -> str:
    percent = f"{100 * found.change:+.1f}".replace("-", "−")
    if found.error:
        percent += f" ± {100 * found.error:.1f}"
    smaller, larger = found.bonds
    return f"{percent}% from χ = {smaller} to {larger}"


def statement(found: Saturation | None, saturates: bool) -> tuple[str, float | None, Verdict]:
    """Judge the claim that an entropy saturates, or does not. The distance is that from the claimed side."""
    if found is None:
        return "no data", None, "not resolved"
    if found.verdict == "undecided":
        return _change(found), None, "not resolved"
    excess = found.change - TOLERANCE
    on_wrong_side = max(0, excess if saturates else -excess)
    distance = on_wrong_side / found.error if found.error else None
    agrees = (found.verdict == "saturated") == saturates
    return _change(found), distance, "reproduced" if agrees else "differs"


def cost_ratio(samples: xr.Dataset) -> Estimate:
    """Return the CPU time of an MPO over that of a trajectory, each at its published χ."""
    samples = samples.sel(rate=published.MPO_RATE, size=samples["size"].max())
    bonds = published.MPO_SATURATION_BOND
    mps = plateaus.seconds(samples.sel(network="mps", max_bond=bonds["mps"]))
    mpo = plateaus.seconds(samples.sel(network="mpo", max_bond=bonds["mpo"]))
    ratio = float(mpo.mean() / mps.mean())
    return Estimate(ratio, ratio * float(standard_error(mps) / mps.mean()))


def mpo_claims(within: float = WITHIN) -> Iterator[Claim]:
    """Judge what the paper says in comparing trajectories with an MPO."""
    samples = shipped("mpo").samples
    for network, size, rate, bond, saturates in published.MPO_STATEMENTS:
        chosen = samples.sel(network=network, size=size or samples["size"].max(), rate=rate)
        subject = f"{network.upper()}, L = {int(chosen['size'])}, γ = {rate:g}"
        yield _bond_claim(subject, chosen, bond, saturates)
    yield _cost_claim(cost_ratio(samples), within)

    lowest = float(shipped("mpo-controls").samples["least_eigenvalue"].min())
    verdict: Verdict = "reproduced" if lowest < -1e-9 else "differs"
    yield Claim("MPO", "its least eigenvalue", "can be negative", rounded(lowest), None, verdict)


def _bond_claim(subject: str, samples: xr.Dataset, bond: int, saturates: bool) -> Claim:
    """Judge the claim that an entropy has saturated at χ = `bond`, or that it is still growing there."""
    if saturates:
        claimed = f"saturated at χ = {bond}"
        found = plateaus.judged(samples, bond)
    else:
        claimed = f"still growing at χ = {bond}"
        found = plateaus.judged(samples)
        if found and found.bonds[1] < bond:  # our runs end below the χ of the claim
            found = None
    text, _, verdict = statement(found, saturates)
    claim = Claim("MPO", subject, claimed, text, None, verdict)
    if verdict == "not resolved":
        return claim._replace(reason="too few trajectories at the larger χ", evidence="more-data")
    if verdict == "differs" and (doubled := plateaus.judged(samples, 2 * bond)):
        reason = f"{doubled.verdict} at χ = {2 * bond}, and our rule has a sharp edge at {TOLERANCE:.0%}"
        return claim._replace(reason=reason, evidence="mpo-edge")
    return claim


def _cost_claim(ratio: Estimate, within: float) -> Claim:
    least = published.MPO_COST_RATIO
    claimed = f"{least} or more, by a count"
    claim = Claim(
        "MPO", "its cost in trajectories", claimed, f"{ratio.value:.1f}, in seconds", None, "reproduced"
    )
    if ratio.value + within * ratio.error < least:
        reason = "the count assumes complex numbers and an SVD"
        return claim._replace(verdict="differs", reason=reason, evidence="mpo-cost")
    return claim


def ledger(within: float = WITHIN, coarser: float = COARSER) -> Iterator[Claim]:
    """Yield every claim with its verdict, in the order of the book."""
    yield from spin_model_claims(within)
    for topic, name, table, even_depths in [
        ("random circuits", "random-circuits", published.RANDOM_CIRCUIT, across_all_cuts()),
        ("Ising chain", "ising-chains", published.ISING_CHAIN, None),
    ]:
        found = shipped_thresholds(name)
        yield from threshold_claims(topic, found, table, within, coarser, shipped_limits(name), even_depths)
    yield from saturation_claims()
    yield from mpo_claims(within)
