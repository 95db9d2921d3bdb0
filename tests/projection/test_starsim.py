"""The manual's recipe for starsim, run in starsim."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

MANUAL = Path(__file__).parents[2] / "docs" / "export.md"
BETA, DAYS, SEED, STEP = 0.04, 5, 0.01, 0.25


def starsim_attack_rates(recipe):
    made = {}
    exec(recipe, made)
    ss = made["ss"]
    # A case is infectious for the whole steps in its duration. A final size depends on the mean alone.
    duration = ss.constant(ss.days(DAYS + STEP / 2))
    sir = ss.SIR(beta=ss.perday(BETA), dur_inf=duration, init_prev=SEED, p_death=0)
    times = {"dt": ss.days(STEP), "dur": ss.days(80)}
    sim = ss.Sim(n_agents=made["n_agents"], diseases=sir, networks=made["pools"], verbose=0, **times).run()
    assert sim.results.sir.n_infected[-1] < 10
    return np.array([1 - sim.diseases.sir.susceptible[uids].mean() for uids in made["members"].values()])


@pytest.mark.slow
def test_the_recipe_gives_our_attack_rates_and_plain_numbers_do_not(lopsided, tmp_path, monkeypatch):
    # Otherwise importing it rebuilds the user's font cache.
    monkeypatch.setenv("STARSIM_INSTALL_FONTS", "0")
    size = [4e6, 3e6, 2e6, 2e6]
    model = {"model": "sir", "t_end": 400, "initial": {"infected_fraction": SEED}}
    ours = lopsided.simulate(model | {"parameters": {"beta": BETA, "recovery": 1 / DAYS}}, size=size)
    monkeypatch.chdir(tmp_path)
    Path("peru").mkdir()
    for name, table in lopsided.project(size=size).export("starsim").items():
        table.to_csv(f"peru/starsim_{name}.csv")
    blocks = re.findall(r"^```python\n(.*?)^```", MANUAL.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    (recipe,) = (block for block in blocks if "import starsim" in block)
    # Importing it also restyles later figures and printed numbers.
    with matplotlib.rc_context(), np.printoptions():
        pytest.importorskip("starsim")
        found, plain = map(starsim_attack_rates, (recipe, recipe.replace("ss.constant(cell)", "cell")))
    assert_allclose(found, ours.final_size, atol=0.01)
    assert (ours.final_size - plain).max() > 0.03
