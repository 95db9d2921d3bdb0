"""Each result answers its reader's question first."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import phifit
from phifit import notices
from phifit.report.showing import page_of

ASSORTATIVE, AVOIDING = 20 + 200 * np.eye(3), 120 - 100 * np.eye(3)


def survey_of(counts, size=1e6):
    return phifit.Survey(counts, size=[size] * 3, participants=[30] * 3)


@pytest.fixture(scope="module")
def fit():
    return phifit.fit(survey_of(ASSORTATIVE, 7e6))


def test_a_fit_that_predicts_worse_than_chance_does_not_hold_up(fit):
    verdicts = [
        phifit.validate(fit, survey_of(table)).verdict for table in (AVOIDING, ASSORTATIVE + 3, ASSORTATIVE)
    ]
    assert verdicts[0].startswith("No: it predicts this survey worse than random mixing")
    assert verdicts[1].startswith("Yes")
    assert verdicts[2].startswith("Not tested")
    assert phifit.validate(fit, survey_of(42 + 134 * np.eye(3))).verdict.startswith("Partly")


def test_a_cell_without_data_is_not_named():
    counts = np.array([[60, 30, 1], [30, 60, 1], [np.nan] * 3])
    fit = phifit.fit(phifit.Survey(counts, labels=["a", "b", "z"], size=[50, 50, 1], participants=[9, 9, 0]))
    named = page_of(fit).findings["Who mixes with whom"]
    assert "highest for" in named
    assert "z" not in named
    assert "1 of the 3 groups reported nothing" in page_of(fit).verdict


def test_the_solver_speaks_only_when_asked(fit):
    brief, whole = fit.summary(), fit.summary(verbose=True)
    assert brief.splitlines()[1].startswith("Verdict       People have 8.67 contacts")
    for word in ("gradient norm", "Family full", "deviance"):
        assert word in whole
        assert word not in brief


def test_people_are_printed_in_full_and_one_way(fit):
    model = {"model": "sir", "t_end": 300, "parameters": {"r0": 2, "recovery": 0.2}}
    run = fit.simulate(model | {"initial": {"infected_fraction": 1e-3}})
    page = page_of(run)
    for text in (f"{run.peak:,.0f}", f"{run.attack_rate:.2%}"):
        assert text in run.summary()
        assert text in page.verdict
        assert text in page.facts.values()
    assert "7,000,000" in run.summary()
    assert "e+" not in run.summary()


def test_own_warnings_come_first_and_the_fits_are_folded(fit, run, tmp_path):
    fit = phifit.fit(survey_of(ASSORTATIVE))
    fit.analysis.notes = (
        notices.Notice("filter_kept", "a filter keeps 3, and leaves out 4."),
        notices.Notice("transposed", "the table looks transposed. Check."),
        "other.",
    )
    fit.save(tmp_path / "fit.json")
    (tmp_path / "new.csv").write_text("group,size,colour\ng1,9,1\ng2,1,2\ng3,1,3\n")
    command = "project", tmp_path / "fit.json", "--groups", tmp_path / "new.csv", "--rule", "rescaled"
    lines = run(*command).stderr.splitlines()
    assert lines[0].startswith("warning: this population is far")
    assert "was not used" in lines[1]
    assert lines[2:] == ["warning: from the fit: the table looks transposed (and 1 more: see --verbose)."]
    assert (
        len(run(*command, "--verbose").stderr.splitlines())
        == len(run(*command, "--json").json["warnings"])
        == 5
    )


def test_every_code_that_ranks_a_warning_is_still_used():
    files = [path for path in Path(phifit.__file__).parent.rglob("*.py") if path.stem != "old_warnings"]
    used = {code for path in files for code in re.findall(r'Notice\(\s*"(\w+)"', path.read_text("utf-8"))}
    assert used == set(notices.SEVERITIES)


def test_plot_passes_styling_on(fit):
    def plot(kind, **style):
        return fit.plot(kind, Figure().add_subplot(), **style)

    ax = plot("rates", cmap="Greys_r", vmax=7, title="Mine")
    assert (ax.images[0].cmap.name, ax.images[0].norm.vmax, ax.get_title("left")) == ("Greys_r", 7, "Mine")
    # The largest cell is now the palest. Each cell has a text for its rate, and one for its interval.
    assert ax.texts[0].get_color() != "white" == ax.texts[2].get_color()
    assert {line.get_color() for line in plot("own_group", color="k").lines} == {"k"}
    for kind, style in (
        ("rates", {"cmap": "nonesuch"}),
        ("rates", {"colour": 1}),
        ("own_group", {"cmap": "gray"}),
    ):
        with pytest.raises(phifit.InputError, match="cannot set"):
            plot(kind, **style)


def test_random_mixing_under_links_is_no_more_than_chance():
    links = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    p = phifit.mixing(np.zeros((3, 3)), np.ones(3) / 3, links=links)
    verdict = page_of(phifit.fit(phifit.Survey(p, share=np.ones(3) / 3, links=links), method="exact")).verdict
    own = f"{p.trace() / 3:.0%}"
    assert f"{own} of contacts are within people's own group, against {own} by chance" in verdict
