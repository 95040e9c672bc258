"""`verify` can fail on any machine, as long as the version of the numerics is the same."""

import shutil

import pytest

import unraveling as ur
from sweeps import CIRCUIT, HERE, rewrite
from unraveling.paper.shipped import DATA
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.store import identity
from unraveling.runs.store.folder import Store
from unraveling.runs.study.sweep import points_of
from unraveling.runs.study.verify import verify

ELSEWHERE = f"another machine, numerics {identity.NUMERICS}"


def judged(study, folder):
    points = [point for _, point in points_of(study, Store(folder)) if point.held]
    (verdict,) = verify(points, 40, 0, lambda points: advance(points, **HERE)).values()
    return verdict


def reordered(samples):
    return samples.roll(trajectory=1)


def one_astray(samples):
    return samples + 0.01 * (samples["trajectory"] == 3)


def rounded_otherwise(samples):
    return samples.assign(discarded_weight=samples["discarded_weight"] + 1e-3)


def parted_late(samples):
    return samples.where(samples["time"] == samples["time"][0], reordered(samples))


@pytest.mark.parametrize(
    ("engine", "scheme", "change", "environment", "passed", "text"),
    [
        (ur.StateVector(), "heuristic", one_astray, ELSEWHERE, False, "trajectory 3 differs"),
        (ur.StateVector(), "heuristic", reordered, "numerics 0", True, "consistent in the mean"),
        (ur.StateVector(), "numu", reordered, ELSEWHERE, True, "consistent in the mean"),
        (ur.StateVector("single"), "heuristic", one_astray, ELSEWHERE, True, "consistent in the mean"),
        (ur.StateVector("single"), "heuristic", reordered, ELSEWHERE, False, "at the first time"),
        (ur.MPS(4), "conventional", parted_late, ELSEWHERE, True, "consistent in the mean"),
        (ur.MPS(4), "conventional", rounded_otherwise, ELSEWHERE, False, "at the first time"),
        (ur.MPS(4, precision="single"), "conventional", rounded_otherwise, ELSEWHERE, True, "identical"),
        (ur.MPS(4), "conventional", reordered, ELSEWHERE, False, "at the first time"),
    ],
)
def test_only_what_rounding_can_explain_passes(tmp_path, engine, scheme, change, environment, passed, text):
    study = ur.Study(CIRCUIT, scheme=scheme, engine=engine, observables="Z", times=[3, 6], trajectories=20)
    study.run(tmp_path, **HERE)
    rewrite(tmp_path, change, environment)
    verdict = judged(study, tmp_path)
    assert (verdict.passed, text in verdict.text) == (passed, True), verdict.text


def test_a_shipped_point_passes_and_its_forgery_fails(tmp_path):
    study = ur.load_study("random-circuits", "shipped")
    key = next(point.job.key for labels, point in points_of(study, None) if labels["size"] == 8)
    shutil.copy(*Store(DATA / "random-circuits").paths[key], tmp_path)
    assert judged(study, tmp_path).passed
    rewrite(tmp_path, reordered)
    assert not judged(study, tmp_path).passed


def test_a_record_names_its_numerics():
    assert f"numerics {identity.NUMERICS}," in identity.environment()
    assert identity.numerics("unraveling 3.0.0, numerics 12, code 0a") == 12
    assert identity.numerics("unraveling 1.0.0, code 0a") == 1
