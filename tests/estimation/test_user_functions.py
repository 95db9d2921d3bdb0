"""Penalties and families that users write themselves."""

import pickle
import shlex

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import phifit
from phifit.model.user_functions import Snapshot

TABLE = ("datasets/uk8.csv", "--groups", "datasets/uk8_groups.csv")
MINE = """
import jax.numpy as jnp
GAPS = abs(jnp.arange(8)[:, None] - jnp.arange(8))
def ridge(phi):
    return (phi**2).mean()
def decay(p):
    return p["height"] * p["decay"] ** GAPS
"""
target = 0.1


def toward_target(phi):
    return ((phi - target) ** 2).mean()


@pytest.fixture
def mine(tmp_path):
    (path := tmp_path / "my own.py").write_text(MINE)
    return path


@pytest.fixture
def random_mixing():
    """Every constant phi fits it."""
    return phifit.Survey([[0.6, 0.4], [0.6, 0.4]], share=[0.6, 0.4])


def test_a_global_is_read_at_each_call(random_mixing, monkeypatch):
    first = phifit.fit(random_mixing, method="exact", penalty=toward_target)
    monkeypatch.setitem(globals(), "target", 0.6)
    second = phifit.fit(random_mixing, method="exact", penalty=toward_target)
    assert_allclose([first.phi, second.phi], np.multiply.outer([0.1, 0.6], np.ones((2, 2))), atol=1e-4)


def test_a_snapshot_changes_with_what_the_function_reads_and_with_nothing_else():
    weights, state = np.ones((40, 40)), {"shift": 1.0}
    inner = jax.jit(lambda phi: phi + state["shift"])

    def penalty(phi):
        return (weights * inner(phi)).sum()

    def taken():
        return Snapshot.of("penalty", penalty, penalty, ((40, 40),))

    first = taken()
    assert taken() == first
    weights[20, 20] = 2
    second = taken()
    state["shift"] += 1e-13
    assert len({first, second, taken()}) == 3
    with jax.enable_x64(True):
        assert [float(item(np.zeros((40, 40)))) for item in (first, second)] == [1600, 1601]


def test_a_worker_refuses_a_function_that_computes_something_else_there(monkeypatch):
    sent = pickle.dumps(Snapshot.of("penalty", toward_target, toward_target, ((2, 2),)))
    assert pickle.loads(sent).shape == ()
    monkeypatch.setitem(globals(), "target", 0.6)
    with pytest.raises(phifit.InputError, match="computes something else"):
        pickle.loads(sent)(np.zeros((2, 2)))


@pytest.mark.slow
def test_a_family_reads_its_closure_at_each_call(made):
    survey, scale = made.exact(0.6 * np.eye(3), np.array([0.5, 0.3, 0.2])), 1.0

    def family(theta):
        return scale * theta[0] * jnp.eye(3)

    first = phifit.fit(survey, family=family, start=[0.2], method="exact")
    scale = 2.0
    second = phifit.fit(survey, family=family, start=[0.2], method="exact")
    assert [first.params.iloc[0], second.params.iloc[0]] == pytest.approx([0.6, 0.3], abs=1e-6)


@pytest.mark.slow
def test_a_family_whose_minimum_is_on_a_corner_gets_its_answer():
    survey = phifit.load_dataset("table4")
    objective = phifit.objective(survey)

    def peaked(theta):
        return (0.1 - jnp.abs(theta[0] - 0.3)) * jnp.eye(3)

    assert minimize_scalar(lambda x: objective.s1(x * np.eye(3)), (0, 0.5)).x > 0.1
    fit = phifit.fit(survey, family=peaked, start=[0.25], method="exact")
    assert fit.params.iloc[0] == pytest.approx(0.3, abs=1e-5)


@pytest.mark.slow
def test_functions_are_named_on_the_command_line_and_the_advice_can_be_typed(run, mine, tmp_path):
    swept = run("sweep", *TABLE, "--penalty", f"{mine}:ridge")
    advice = " ".join(swept.stdout.split()).split("phifit fit ... ")[1].split(" lambda_c ")[0]
    fit = run("fit", *TABLE, *shlex.split(advice), "--json", "--out", tmp_path / "out").json
    zero = phifit.fit(phifit.load_dataset("uk8"), lam="cv", penalty="closeness", close_to=np.zeros((8, 8)))
    assert (fit["penalty"], fit["lambda"]) == ("custom:ridge", zero.lam)
    assert_allclose(fit["phi"], zero.phi, atol=1e-5)
    mine.write_text("raise SystemExit('a saved fit must not run this')")
    assert phifit.load(tmp_path / "out").summary()


@pytest.mark.slow
def test_a_family_on_the_command_line_takes_its_start(run, mine):
    own = run("fit", *TABLE, "--family", f"{mine}:decay", "--start", "height=1,decay=0.5", "--json").json
    assert own["family"] == "custom:decay"
    assert own["conf_int"]["decay"][0] < own["parameters"]["decay"] < own["conf_int"]["decay"][1]


def with_numpy(phi):
    return np.linalg.norm(phi)


def with_if(phi):
    return phi.sum() if phi[0, 0] > 0 else 0.0


def by_row(phi):
    return phi.mean(axis=1)


def no_return(phi):
    phi.mean()


def counting(phi):
    return (abs(phi) > 0.01).mean()


def wrong_size(phi):
    return (phi - jnp.eye(5)).mean()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (with_numpy, "cannot be traced"),
        (with_if, "cannot be traced"),
        (by_row, "returns an array of shape (2,)"),
        (no_return, "returns nothing"),
        (counting, "changes only in jumps"),
        (wrong_size, "is given a phi of shape (2, 2)"),
    ],
)
def test_a_bad_penalty_is_refused_by_name_with_one_that_works(function, cause, random_mixing):
    with pytest.raises(phifit.InputError) as caught:
        phifit.fit(random_mixing, penalty=function)
    for part in (f"the penalty {function.__name__} ", cause, "def ridge(phi)"):
        assert part in str(caught.value)


def test_a_bad_family_is_refused_by_name(random_mixing):
    def plain(theta):
        return np.exp(theta[0]) * np.eye(2)

    with pytest.raises(phifit.InputError, match=r"the family plain cannot be traced.*def own\(p\)"):
        phifit.fit(random_mixing, family=plain, start=[0.1])


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("--penalty", ":rige", "defines ridge, decay"),
        ("--penalty", "", "names no function"),
        ("--penalty", ":GAPS", "is not a function in its file"),
        ("--family", ":decay", "--start NAME=NUMBER"),
    ],
)
def test_a_name_that_its_file_lacks_is_refused(option, name, message, run, mine):
    assert message in " ".join(run("fit", *TABLE, option, f"{mine}{name}", status=2).stderr.split())


def test_a_file_that_is_missing_or_fails_is_named(run, mine):
    assert "there is no file none.py" in run("fit", *TABLE, "--penalty", "none.py:ridge", status=2).stderr
    mine.write_text("def ridge(phi:\n")
    assert "SyntaxError" in run("sweep", *TABLE, "--penalty", f"{mine}:ridge", status=2).stderr
