"""Fits that 0.1.0 saved open whole, and give what it gave. Never write the files in 0.1.0/ again."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import phifit
from tests.promises import cases

FOLDER = Path(__file__).parent / "0.1.0"
NAMES = sorted(path.stem for path in (FOLDER / "fits").glob("*.json"))


@cache
def frozen(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def load(name):
    return phifit.load(FOLDER / "fits" / f"{name}.json")


def slow_but(*quick):
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in NAMES]


def assert_holds(now, then, tolerance, place=""):
    """All that was there is still there. New keys are welcome."""
    if isinstance(then, dict):
        for key, item in then.items():
            assert_holds(now[key], item, tolerance, f"{place}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance, place)
    else:
        assert now == (
            pytest.approx(then, rel=tolerance, abs=tolerance) if isinstance(then, float) else then
        ), place


def test_every_case_is_frozen():
    assert sorted(cases.CASES) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_is_saved_again_as_it_was(name, tmp_path):
    saved, fit = dict(frozen(f"fits/{name}")), load(name)
    state = saved.pop("state")
    del saved["checksum"], saved["phifit_version"]
    assert_holds(fit.to_dict(), saved, 1e-12)
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["state"] == state
    assert phifit.load(tmp_path).summary() == fit.summary()


@pytest.mark.parametrize("name", NAMES)
def test_it_gives_the_same_projections(name):
    assert_holds(cases.projections(load(name)), frozen("projections")[name], 1e-6)


@pytest.mark.parametrize(
    "name",
    slow_but(
        "method_paper", "rule_tempered", "bootstrap_preferred", "empty_group", "two_sexes", "joint_rescaled"
    ),
)
def test_it_gives_the_same_epidemic(name):
    assert_holds(cases.epidemic(load(name)), frozen("epidemics")[name], 1e-6)


@pytest.mark.parametrize("name", slow_but(*(f"method_{method}" for method in cases.METHODS)))
def test_fitting_again_gives_the_same_p(name):
    # Records are now fitted by years. This is how the changelog says to get 0.1.0's numbers.
    as_before = {"ages": "bands"} if name == "records" else {}
    saved, fit = frozen(f"fits/{name}"), cases.fit_again(name, **as_before)
    assert fit.method == saved["method"]
    np.testing.assert_allclose(np.array(fit.p), saved["p"], rtol=0, atol=1e-4)
