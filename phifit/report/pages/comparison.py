"""The page of `compare`."""

from collections.abc import Iterator
from functools import partial

from phifit.data.files.csv_text import csv_text
from phifit.estimation.ranking import RankingResult
from phifit.model.user_functions import name_of
from phifit.report import compare_text as words
from phifit.report.content import WIDE, Chart, Listing, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.matrix_text import read_sentence
from phifit.report.pages import mixing
from phifit.report.text import capital

RANKED = {"rank": "rank", "error": "held-out error", "excess": "excess"}
RANKED |= {"excess_standard_error": "its standard error", "clearly_worse": "clearly worse"}
IN_SAMPLE = {
    "s1": "S1 in sample",
    "lambda": "lambda",
    "lambda_c": "lambda_c",
    "aic": "AIC",
    "parameters": "parameters",
}


def charts(ranking: RankingResult) -> dict[str, Chart]:
    table, found = ranking.table, {}
    size = WIDE[0], min(1.1 + 0.26 * len(table), 14)
    failed = dict.fromkeys(table.index[table["failure"].notna()], "failed")
    bars = partial(lines.bars, marked=list(table.index[table["recommended"]]))
    if ranking.held_out:
        scored = table[table["excess"].notna()]
        notes = {
            str(name): "best"
            if row["rank"] == 1
            else f"{row['excess']:+.2g}" + ", clearly worse" * row["clearly_worse"]
            for name, row in scored.iterrows()
        }
        x = f"Held-out error above the best ({ranking.measure})"
        errors = scored["excess_standard_error"].to_dict()
        draw = partial(bars, values=table["excess"].to_dict(), x=x, notes=notes | failed, errors=errors)
        caption = (
            "Each candidate is scored on data that it did not see. Shorter is better. Whiskers are one "
            "standard error of the difference from the best."
        )
        found["held_out"] = Chart("Which predicts best?", caption, draw, size)
    draw = partial(
        bars, values=table["s1"].to_dict(), x="S1 (mean squared error of the shares)", notes=failed
    )
    caption = (
        "On the data that were fitted. This favours the most flexible candidate, so it is not a ranking."
    )
    return (
        found
        | {"s1": Chart("Which comes closest to the table?", caption, draw, size)}
        | dict(_penalty_charts(ranking))
    )


def _penalty_charts(ranking: RankingResult) -> Iterator[tuple[str, Chart]]:
    if not (alike := ranking._penalties):
        return
    layout, sides = ranking.problem.layout, heat.Sides.of(ranking.problem.layout)
    tables = {
        name_of(item.choices.penalty): mixing.linked(layout, ranking._consequences.outcomes[item.name][0])
        for item in alike
    }
    caption = f"The phi that each penalty picks under {alike[0].without_penalty}, on one scale."
    yield (
        "phi",
        mixing.map_chart(
            "phi under each penalty", caption, tables, heat.affinities(mixing.values_of(tables)), sides
        ),
    )
    first, *others = tables
    gaps = {f"{name} less {first}": tables[name] - tables[first] for name in others}
    scale = heat.differences("Difference in phi", mixing.values_of(gaps), 0.01)
    yield (
        "phi_differences",
        mixing.map_chart("Where they differ", "Red where a penalty picks a larger phi.", gaps, scale, sides),
    )


def page(ranking: RankingResult) -> Page:
    table, problem = ranking.table, ranking.problem
    failures = table["failure"].dropna()
    chosen = table[table["recommended"]]
    facts = {"candidates": str(len(table)), "failed": str(len(failures))}
    facts |= {"held out": ranking.held_out or "nothing", "recommended": next(iter(chosen.index), "none")}
    findings = {
        "Does the penalty matter?": words.penalty_sentence(ranking),
        "What was read": read_sentence(problem.observations),
        "What was held out": capital(
            ranking.holdout.description if ranking.held_out else words.held_out_sentence(ranking)
        ),
    }
    failed = [Listing("failures", "Candidates with no answer", failures.rename("cause").to_frame())]
    columns = (RANKED if ranking.held_out else {}) | IN_SAMPLE
    answered = (
        table.loc[table["failure"].isna(), list(columns)].dropna(axis=1, how="all").rename(columns=columns)
    )
    gaps = ranking.differences.dropna(axis=1, how="all").round(3).rename(columns=words.TITLES)
    sections = [
        PageSection(
            "The candidates",
            (),
            ("held_out",),
            [Listing("candidates", "Candidates with an answer", answered)],
        ),
        PageSection("How the penalties differ", (), ("phi", "phi_differences")),
        PageSection(
            "Does the choice matter?",
            [words.differences_caption(ranking)] * bool(len(gaps)),
            (),
            [Listing("differences", "Largest differences", gaps)] * bool(len(gaps)),
        ),
        PageSection("Failures", listings=failed if len(failures) else []),
        PageSection("In sample", (), ("s1",)),
    ]
    return Page(
        "comparison",
        mixing.titled("Which fit to use", problem.observations),
        ("Use " if len(chosen) else "") + words.recommendation(ranking),
        ("held_out",) if ranking.held_out else ("phi",) if ranking._penalties else ("s1",),
        facts,
        findings,
        list(_steps(ranking)),
        ranking.warnings,
        charts(ranking),
        sections,
        lambda: {"compare.csv": csv_text(table)},
        sources=mixing.sources_of(problem.observations),
        seed=problem.choices.seed,
    )


def _steps(ranking: RankingResult) -> Iterator[NextStep]:
    if command := words.recommended_command(ranking):
        yield NextStep("Fit the recommended candidate:", command)
    if ranking.held_out is None:
        yield NextStep("For a ranking, give counts, the survey's records, or several surveys.")
