"""The page that builds a scheme, an observable, an engine and a model from outside the package."""

import pytest

from chapters import estimate, glued


def test_its_parts_pass_their_checks_and_keep_the_order_of_the_schemes(tmp_path):
    numbers = glued("extending", tmp_path, size=8, trajectories=6, length=20)
    assert (
        estimate(numbers["Heuristic"])[0] < estimate(numbers["OnDemand"])[0] < estimate(numbers["Minimal"])[0]
    )
    assert float(numbers["first"]) == pytest.approx(float(numbers["survival"]), abs=1e-9)
