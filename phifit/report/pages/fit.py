"""The page of a fit."""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
import pandas as pd

from phifit.contacts.moving import Mixing
from phifit.data.checks import reciprocity_gap
from phifit.data.files.csv_text import csv_text
from phifit.data.settings import file_name
from phifit.estimation.methods import ENOUGH
from phifit.inference.differences import differences, own_matrices
from phifit.inference.result import FitResult
from phifit.report import fit_text as words
from phifit.report.class_text import variation_sentence
from phifit.report.content import Files, Listing, NextStep, Page, PageSection
from phifit.report.figures.heat import MOST_WITH_INTERVALS
from phifit.report.fit_verdict import (
    against_random,
    contacts_sentence,
    pattern_sentence,
    reported_activity,
    share_explained,
    trust_sentence,
    unit_of_time,
    verdict,
)
from phifit.report.matrix_text import settings_sentence
from phifit.report.pages import fit_charts, mixing
from phifit.report.pages.fit_charts import charts
from phifit.report.pages.time_charts import time_slider
from phifit.report.pages.year_charts import year_tables
from phifit.report.parameter_text import parameter_table
from phifit.report.reference_text import credit_sentence, fieldwork_sentence
from phifit.report.sex_text import sexes_sentence
from phifit.report.survey_text import difference_sentence
from phifit.report.text import capital, figure
from phifit.report.time_text import one_phi_rejected
from phifit.storage.saving import fit_json

TABLES = (
    "phi",
    "p",
    "column_p",
    "phi_lower",
    "phi_upper",
    "p_lower",
    "p_upper",
    "rates",
    "rates_lower",
    "rates_upper",
    "column_rates",
    "column_rates_lower",
    "column_rates_upper",
)
FIGURES = {
    "r0": "R0, over the chance of infection at a contact",
    "r0 without": "R0 without the setting, over R0",
    "activity": "contacts per person",
    "reported": "contacts per person, as the group itself reports them",
    "cell": "one cell",
}
# Below this, a table and proportionate mixing differ by rounding alone.
NO_STRUCTURE = 1e-14


def page(fit: FitResult) -> Page:
    found = charts(fit)
    findings = {
        "Who mixes with whom": pattern_sentence(fit),
        "One phi?": f"{words.one_phi_sentence(fit)} {words.activity_sentence(fit)}".strip(),
        "The two sexes": sexes_sentence(fit),
        "How people differ": variation_sentence(fit),
        "The prior": words.prior_sentence(fit),
        "What it cannot tell": _limits(fit),
        "What was read": words.what_was_read(fit),
        "How it was fitted": f"By the method {words.what_was_fitted(fit)}",
        "Where and when": fieldwork_sentence(fit),
        "Credits": capital(credit_sentence(fit.analysis.credits)),
    }
    return Page(
        "fit",
        mixing.titled("Who mixes with whom", fit.observations),
        f"{verdict(fit)} {trust_sentence(fit)}",
        _opening(fit, found),
        _facts(fit),
        findings,
        list(_steps(fit)),
        fit.warnings,
        found,
        _sections(fit),
        partial(files, fit),
        partial(_tables, fit),
        mixing.sources_of(fit.observations),
        fit.choices.seed,
    )


def _opening(fit: FitResult, found: Collection[str]) -> list[str]:
    """The matrix, and beside it the pattern or, where the matrix has no room for them, its intervals."""
    large = max(fit.phi.shape) > MOST_WITH_INTERVALS
    choices: list[tuple[str, ...]] = [
        ("rates", "fitted"),
        ("rate_intervals", "ratio") if large else ("ratio",),
    ]
    if fit.layout.two_sex:
        choices[1] = ("age_gap", "column_rates", *choices[1])
    if one_phi_rejected(fit) and "alone" in found:
        choices = [("alone",), ("differences",)]
    if fit.times is not None:
        choices = [("contacts", "assortativity", "fitted"), ("relative_r0", "parameter_1", "ratio")]
    return [next(name for name in names if name in found) for names in choices]


def _has_structure(fit: FitResult) -> bool:
    return fit.s1_proportionate - fit.s1_floor > NO_STRUCTURE


def _facts(fit: FitResult) -> dict[str, str]:
    facts, asked = {}, [item.participants for item in fit.observations if item.participants is not None]
    if contacts_sentence(fit):
        facts[f"fitted contacts each{unit_of_time(fit)}"] = figure(Mixing.of(fit.affinity).contacts, 3)
    if len(asked) == len(fit.observations):
        facts["diaries" if fit.times or fit.activity_cv_lasting else "participants"] = f"{np.sum(asked):,.0f}"
    if (index := fit.assortativity["newman_r"]) is not None:
        facts["assortativity: 0 is random, 1 is only like with like"] = f"{index:z.2f}"
    if fit.method == "paper" and fit.lambda_c is not None:
        facts["lambda_c"] = f"{fit.lambda_c:.6g}"
    return facts | {"groups": fit.layout.count}


def _error(s1: float) -> str:
    return f"{s1:.3g}" if s1 > 1e-20 else "0"


def _goodness(fit: FitResult) -> str:
    text = f"The mean squared error of the shares (S1) is {_error(fit.s1)}."
    if not _has_structure(fit):
        return f"{text} No valid matrix comes closer to the table than proportionate mixing does."
    text += (
        f" That is {share_explained(fit, fit.s1):z.1%} of the way from proportionate mixing "
        f"({fit.s1_proportionate:.3g}) to the floor ({_error(fit.s1_floor)}), the least that valid mixing "
        "allows."
    )
    return text


def _limits(fit: FitResult) -> str:
    return (
        f"{words.freedom_sentence(fit)} Nor can a survey show whether the pattern holds in another place or "
        "time."
    )


def _steps(fit: FitResult) -> Iterator[NextStep]:
    held_back = fit.method in ("paper", "bounded") or fit.family != "full"
    if held_back and _has_structure(fit) and share_explained(fit, fit.s1) < ENOUGH:
        yield NextStep(
            "Some structure is left unfitted. See what else would do better:", "phifit compare ..."
        )
    if fit.is_reference:
        yield NextStep("Get a matrix for any country:", "phifit project fit.json --country NAME")
        return
    if not fit.has_counts:
        yield NextStep(
            "For intervals, fit counts or the survey's records: shares and rates carry no sample size."
        )
    elif fit.analysis.replicates is None:
        yield NextStep("For 95% intervals of the matrix, fit again with", "--bootstrap 200")
    yield NextStep("Carry it to another population:", "phifit project fit.json --groups POPULATION.csv")
    yield NextStep("Run an epidemic on it:", "phifit simulate fit.json --model MODEL.toml")
    if fit.free_directions:
        advice = "See whether the choice of phi matters for your question:"
        yield NextStep(advice, "phifit validate fit.json --model MODEL.toml")


def _sections(fit: FitResult) -> list[PageSection]:
    def labelled(heading: str, text: str) -> str:
        return text and f"{heading}: {text}"

    residuals = [_reciprocity(fit), labelled("The count model", words.count_sentence(fit))]
    doubts = [words.bounds_sentence(fit), labelled("Intervals", words.interval_sentence(fit))]
    methods = [
        _goodness(fit),
        words.choices_sentence(fit),
        labelled("lambda_c", words.lambda_c_sentence(fit)),
        labelled("Solver", words.solver_sentence(fit)),
    ]
    surveys = []
    if (table := fit.by_survey) is not None:
        surveys = [Listing("surveys", "Each survey's S1", table.rename(columns=fit_charts.SURVEY_SCORES))]
    return [
        *_departures(fit),
        *_over_time(fit),
        *_each_alone(fit),
        PageSection("By year of age", [words.ages_sentence(fit)], ("years", "age_gap", "activity")),
        PageSection("By setting", [capital(settings_sentence(fit.affinity))], ("settings",)),
        PageSection("Observed and fitted", (), ("observed", "fitted", "column_observed", "column_fitted")),
        PageSection(
            "The pattern",
            [words.assortativity_sentence(fit)],
            ("ratio", "phi", "rates", "column_rates", "own_group"),
            list(_parameters(fit)),
        ),
        PageSection("Residuals and reciprocity", residuals, ("residuals", "pearson", "reciprocity")),
        PageSection("Bounds and intervals", doubts, ("bounds", "rate_intervals", "intervals")),
        PageSection("The surveys", (), ("surveys",), [*surveys, *_changes(fit)]),
        PageSection("Methods", methods, ("methods",), [_methods(fit)]),
        PageSection("The groups", (), (), [_groups(fit)]),
    ]


def _over_time(fit: FitResult) -> Iterator[PageSection]:
    if (table := fit.by_time) is None:
        return
    parameters = [f"parameter_{number}" for number in range(1, len(fit.params) + 1)]
    yield PageSection("Whom people mix with", [words.smoothing_sentence(fit)], ("assortativity", *parameters))
    brief = table[[name for name in table if not str(name).startswith("contacts_")]].rename(index=str)
    yield PageSection(
        "Each time",
        ["Move the slider to see each time's mixing."],
        (),
        [Listing("times", "Each time", brief)],
        time_slider(fit),
    )


def _departures(fit: FitResult) -> Iterator[PageSection]:
    if (table := fit.departures).empty:
        return
    text = (
        "The survey's table is made reciprocal by averaging what the two sides report. These figures differ "
        "between it and the fit by enough to matter. Each gap is over two of the table's standard "
        "errors, or else the table gives that figure to within 5%."
    )
    table = table.assign(figure=table["figure"].map(FIGURES)).rename(columns={"standard_error": "its error"})
    shown = [name for name in table if (table[name] != "").any() and (name != "survey" or fit.several)]
    listing = Listing("departures", "Largest first", table[shown].set_index("figure"))
    yield PageSection("Where the fit departs from the table", [text], (), [listing])


def _each_alone(fit: FitResult) -> Iterator[PageSection]:
    if len(fit.alone) < 2:
        return
    table = differences(fit.alone).rename(columns={"lower": "95% lower", "upper": "95% upper"})
    table = table.sort_values("difference", key=lambda values: -values.abs(), kind="stable")
    first = next(iter(fit.alone))
    table = table.rename(columns={"first": f"in {first}", "own": "in this survey"})
    title = f"Each cell, less that of {first}"
    listing = Listing("differences", title, table.set_index("survey"))
    yield PageSection(
        "Each survey alone", [difference_sentence(fit.alone)], ("alone", "differences"), [listing]
    )


def _changes(fit: FitResult) -> Iterator[Listing]:
    against = "the time before" if fit.times else "the rest"
    titles = {
        "surveys": f"p-values for a change from {against}",
        "groups": "p-values for a change in each group",
    }
    for name, table in (fit.changes or {}).items():
        yield Listing(
            f"changes_in_{name}", titles[name], table.rename(columns={"phi": "whom", "activity": "how much"})
        )


def _reciprocity(fit: FitResult) -> str:
    surveys = fit.observations
    if not fit_charts.reported_flows(fit).any():
        cause = "the table counts pairs" if surveys[0].pairs else "no two groups both report on each other"
        return f"There are no two sets of reports to check for reciprocity: {cause}."
    gaps = sorted(map(reciprocity_gap, surveys))
    span = " to ".join(dict.fromkeys(f"{gap:.1%}" for gap in (gaps[0], gaps[-1])))
    return f"{span} of the reported contacts are not returned by the other group's reports."


def _parameters(fit: FitResult) -> Iterator[Listing]:
    if fit.family != "full" and len(fit.params):
        yield Listing("parameters", f"Parameters of the family {fit.family}", parameter_table(fit))
    if (table := fit.contrasts) is not None:
        table = table.dropna(axis=1, how="all").rename(columns={"lower": "95% lower", "upper": "95% upper"})
        yield Listing(
            "contrasts", "Each distance's parameter, less the farthest's", table.rename_axis("parameter")
        )


def _methods(fit: FitResult) -> Listing:
    s1, missing = words.s1_by_method(fit)[0], fit.analysis.comparison.missing
    table = pd.DataFrame({"S1": list(s1.values())}, pd.Index(list(s1), name="method"), dtype=float)
    table["explained (%)"] = [
        round(100 * share_explained(fit, x), 1) + 0.0 if x == x else x for x in table["S1"]
    ]
    if missing:
        causes = [missing.get(name.split(",")[0], "") for name in s1]
        table["why there is no figure"] = [capital(cause) for cause in causes]
    return Listing("methods", "S1 by method", table)


def _groups(fit: FitResult) -> Listing:
    pooled = fit.affinity
    asked = [item.participants for item in fit.observations if item.participants is not None]
    columns = {
        "size": pooled.size,
        "participants": np.sum(asked, axis=0) if len(asked) == len(fit.observations) else None,
        "reported contacts per person": None if fit.is_reference else reported_activity(fit),
        "fitted contacts per person": pooled.activity,
        "share of all contacts": pooled.pbar,
    }
    if not fit.several and (ends := fit.ends.get("activities")) is not None:
        share = {"share of all contacts": columns.pop("share of all contacts")}
        columns |= {"fitted, 95% lower": ends[0, 0], "fitted, 95% upper": ends[1, 0]} | share
    if (varied := fit.analysis.variation) is not None:
        columns["lasting CV" if varied.lasting else "one day's CV"] = np.asarray(varied.cv[0], float)
    title = "Sizes and activities" + ", over all the surveys" * fit.several
    return Listing("groups", title, mixing.by_group(fit.layout, columns))


def _joined(fit: FitResult, table: pd.DataFrame | list[pd.DataFrame]) -> pd.DataFrame:
    names = [item.name for item in fit.observations]
    return pd.concat(table, keys=names, names=["survey"]) if isinstance(table, list) else table


def files(fit: FitResult) -> Files:
    tables = {name: table for name in TABLES if (table := getattr(fit, name)) is not None}
    tables |= {f"rates_{file_name(name)}": table for name, table in (fit.setting_rates or {}).items()}
    for end in ("lower", "upper"):
        own = getattr(fit, f"setting_rates_{end}") or {}
        tables |= {f"rates_{file_name(name)}_{end}": table for name, table in own.items()}
    if (by_time := fit.by_time) is not None:
        tables |= {"by_time": by_time, "phi_by_time": fit.phi_by_time}
        if fit.relative_r0 is not None:
            tables["relative_r0"] = by_time.filter(regex="^relative_r0")
    return {"fit.json": fit_json(fit)} | {
        f"{name}.csv": csv_text(_joined(fit, tables[name])) for name in tables
    }


def _tables(fit: FitResult) -> dict[str, pd.DataFrame]:
    rates = fit.affinity.rates
    tables = {"observed": fit.observed, "residuals": fit.resid, "pearson": fit.resid_pearson}
    tables["ratio"] = fit.layout.frame(against_random(fit))
    tables["rates"] = None if rates is None else fit.layout.frame(rates)
    tables |= {} if (years := fit.analysis.estimate.years) is None else year_tables(years)
    if own := own_matrices(fit.alone):
        tables["alone"] = pd.concat({name: fit.layout.frame(own[name][0]) for name in own}, names=["survey"])
    return {name: _joined(fit, table) for name, table in tables.items() if table is not None}
