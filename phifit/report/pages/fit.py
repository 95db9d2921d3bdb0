"""The page of a fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from phifit.data.checks import reciprocity_gap
from phifit.data.files.csv_text import csv_text
from phifit.data.settings import file_name
from phifit.estimation.methods import ENOUGH
from phifit.inference.result import FitResult
from phifit.projection.moving import Mixing
from phifit.report import fit_text as words
from phifit.report.content import Files, Listing, NextStep, Page, PageSection
from phifit.report.pages import fit_charts, mixing
from phifit.report.pages.fit_charts import charts, share_explained
from phifit.report.pages.mixing import capital
from phifit.report.pages.time_charts import time_slider
from phifit.report.pages.year_charts import year_tables
from phifit.report.projection_text import settings_sentence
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
)
METHOD_MEANINGS = {
    "paper": "This method follows the 1990 paper: least squares, with a penalty on phi of weight lambda.",
    "bounded": "This method is least squares with every phi kept in [0, 1].",
    "exact": "This method is least squares over every phi that gives valid mixing, within [0, 1] or not.",
    "likelihood": "This method models the counts and their noise, so that thin cells weigh less.",
}
# Below this, a table and proportionate mixing differ by rounding alone.
NO_STRUCTURE = 1e-14


def page(fit: FitResult) -> Page:
    findings = {
        "What was read": words.what_was_read(fit),
        "What was fitted": f"Method {words.what_was_fitted(fit)} {METHOD_MEANINGS[fit.method]}",
        "How well it fits": _goodness(fit),
        "What it shows": _pattern(fit),
        "What it cannot tell": _limits(fit),
    }
    return Page(
        "fit",
        mixing.titled("Who mixes with whom", fit.observations),
        _facts(fit),
        findings,
        list(_steps(fit)),
        fit.warnings,
        charts(fit),
        _sections(fit),
        partial(_files, fit),
        partial(_tables, fit),
        mixing.sources_of(fit.observations),
        fit.choices.seed,
    )


def _has_structure(fit: FitResult) -> bool:
    return fit.s1_proportionate - fit.s1_floor > NO_STRUCTURE


def _facts(fit: FitResult) -> dict[str, str]:
    facts = {"groups": mixing.group_count(fit.layout), f"method, family {fit.family}": fit.method}
    if _has_structure(fit):
        facts["of the way from random mixing to the closest valid fit"] = (
            f"{share_explained(fit, fit.s1):z.1%}"
        )
    if (index := fit.assortativity["newman_r"]) is not None:
        facts["Newman's r: 0 is random, 1 is only like with like"] = f"{index:z.2f}"
    return facts | {"directions of phi that the data leave free": f"{fit.free_directions:,}"}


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
    if one_phi := words.one_phi_sentence(fit):
        text += f" Does one phi serve all the surveys? {one_phi} {words.activity_sentence(fit)}".rstrip()
    return text


def _pattern(fit: FitResult) -> str:
    ratios = fit_charts.ratio_to_proportionate(fit)
    values = ratios.to_numpy()
    if np.nanmax(np.abs(values - 1)) < 0.005:
        return "The fitted mixing is proportionate: no group favours any other."
    most, least = (
        f"{ratios.index[row]} with {ratios.columns[column]} ({values[row, column]:z.3g} times)"
        for row, column in (divmod(int(f(values)), values.shape[1]) for f in (np.nanargmax, np.nanargmin))
    )
    text = f"Against random mixing, fitted contact is highest for {most} and lowest for {least}."
    return f"{text} {words.assortativity_sentence(fit)}"


def _limits(fit: FitResult) -> str:
    text = words.freedom_sentence(fit)
    if fit.analysis.bootstrap is None:
        text += " No intervals were worked out, so the figures do not show sampling error."
    return f"{text} Nor can a survey show whether the pattern holds in another place or time."


def _steps(fit: FitResult) -> Iterator[NextStep]:
    held_back = fit.method in ("paper", "bounded") or fit.family != "full"
    if held_back and _has_structure(fit) and share_explained(fit, fit.s1) < ENOUGH:
        yield NextStep(
            "Some structure is left unfitted. See what else would do better:", "phifit compare ..."
        )
    if not fit.has_counts:
        yield NextStep(
            "For intervals, fit counts or the survey's records: shares and rates carry no sample size."
        )
    elif fit.analysis.bootstrap is None:
        yield NextStep("For 95% intervals, fit again with", "--bootstrap 1000")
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
        labelled("lambda_c", words.lambda_c_sentence(fit)),
        labelled("Solver", words.solver_sentence(fit)),
    ]
    surveys = []
    if (table := fit.by_survey) is not None:
        surveys = [Listing("surveys", "Each survey's S1", table.rename(columns=fit_charts.SURVEY_SCORES))]
    return [
        *_over_time(fit),
        PageSection("By year of age", [words.ages_sentence(fit)], ("years", "activity")),
        PageSection("By setting", [capital(settings_sentence(Mixing.of(fit.affinity)))], ("settings",)),
        PageSection("Observed and fitted", (), ("observed", "fitted", "column_observed", "column_fitted")),
        PageSection("The pattern", (), ("ratio", "phi", "rates", "own_group"), list(_parameters(fit))),
        PageSection("Residuals and reciprocity", residuals, ("residuals", "pearson", "reciprocity")),
        PageSection("Bounds and intervals", doubts, ("bounds", "intervals")),
        PageSection("The surveys", (), ("surveys",), [*surveys, *_changes(fit)]),
        PageSection("Methods", methods, ("methods",), [_methods(fit)]),
        PageSection("The groups", (), (), [_groups(fit)]),
    ]


def _over_time(fit: FitResult) -> Iterator[PageSection]:
    if (table := fit.by_time) is None:
        return
    yield PageSection("Over time", [words.course_sentence(fit)], ("contacts", "relative_r0"))
    parameters = [f"parameter_{number}" for number in range(1, len(fit.params) + 1)]
    yield PageSection("Whom people mix with", [words.smoothing_sentence(fit)], ("assortativity", *parameters))
    brief = table[[name for name in table if not str(name).startswith("contacts_")]]
    yield PageSection(
        "Each time",
        ["Move the slider to see each time's mixing."],
        (),
        [Listing("times", "Each time", brief)],
        time_slider(fit),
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
        table = fit.params.to_frame().assign(identified=fit.analysis.freedom.identified)
        if fit.analysis.bootstrap:
            ends = fit.conf_int().loc[table.index]
            table = table.assign(**{"95% lower": ends["lower"], "95% upper": ends["upper"]})
        yield Listing("parameters", f"Parameters of the family {fit.family}", table.rename_axis("parameter"))


def _methods(fit: FitResult) -> Listing:
    s1, missing = fit_charts.s1_by_method(fit)[0], fit.analysis.comparison.missing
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
        "contacts per person": pooled.activity,
        "share of all contacts": pooled.pbar,
    }
    title = "Sizes and activities" + ", over all the surveys" * fit.several
    return Listing("groups", title, mixing.by_group(fit.layout, columns))


def _joined(fit: FitResult, table: pd.DataFrame | list[pd.DataFrame]) -> pd.DataFrame:
    names = [item.name for item in fit.observations]
    return pd.concat(table, keys=names, names=["survey"]) if isinstance(table, list) else table


def _files(fit: FitResult) -> Files:
    tables = {name: table for name in TABLES if (table := getattr(fit, name)) is not None}
    tables |= {f"rates_{file_name(name)}": table for name, table in (fit.setting_rates or {}).items()}
    if (by_time := fit.by_time) is not None:
        tables |= {"by_time": by_time, "phi_by_time": fit.phi_by_time}
        if fit.relative_r0 is not None:
            tables["relative_r0"] = by_time.filter(like="relative_r0")
    return {"fit.json": fit_json(fit)} | {
        f"{name}.csv": csv_text(_joined(fit, tables[name])) for name in tables
    }


def _tables(fit: FitResult) -> dict[str, pd.DataFrame]:
    rates = fit_charts.contact_rates(fit)
    tables = {"observed": fit.observed, "residuals": fit.resid, "pearson": fit.resid_pearson}
    tables["ratio"] = fit_charts.ratio_to_proportionate(fit)
    tables["rates"] = None if rates is None else fit.layout.frame(rates)
    tables |= {} if fit.affinity.years is None else year_tables(fit.affinity.years)
    return {name: _joined(fit, table) for name, table in tables.items() if table is not None}
