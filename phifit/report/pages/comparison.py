"""The page of `compare`."""

import shlex
from collections.abc import Iterator
from functools import partial

import pandas as pd

from phifit.data.files.csv_text import csv_text
from phifit.estimation.ranking import RankingResult
from phifit.report import compare_text as words
from phifit.report.content import WIDE, Chart, Listing, NextStep, Page, PageSection
from phifit.report.figures import lines
from phifit.report.pages import mixing
from phifit.report.pages.mixing import capital

RANKED = {"rank": "rank", "error": "held-out error", "excess": "excess"}
RANKED |= {"excess_standard_error": "its standard error", "clearly_worse": "clearly worse"}
IN_SAMPLE = {"s1": "S1 in sample", "lambda_c": "lambda_c", "parameters": "parameters"}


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
    return found | {"s1": Chart("Which comes closest to the table?", caption, draw, size)}


def page(ranking: RankingResult) -> Page:
    table, problem = ranking.table, ranking.problem
    failures = table["failure"].dropna()
    chosen = table[table["recommended"]]
    facts = {"candidates": str(len(table)), "failed": str(len(failures))}
    facts |= {"held out": ranking.held_out or "nothing", "recommended": next(iter(chosen.index), "none")}
    findings = {
        "Recommended": capital(words.recommendation(ranking)),
        "What was read": capital(words.read_sentence(ranking)),
        "What was held out": capital(
            ranking.holdout.description if ranking.held_out else words.held_out_sentence(ranking)
        ),
        "What it cannot tell": capital(words.penalty_sentence(ranking)),
    }
    failed = [Listing("failures", "Candidates with no answer", failures.rename("cause").to_frame())]
    columns = (RANKED if ranking.held_out else {}) | IN_SAMPLE
    answered = table.loc[table["failure"].isna(), list(columns)].rename(columns=columns)
    sections = [
        PageSection(
            "The candidates",
            (),
            ("held_out",),
            [Listing("candidates", "Candidates with an answer", answered)],
        ),
        PageSection("Failures", listings=failed if len(failures) else []),
        PageSection("In sample", (), ("s1",)),
    ]
    return Page(
        "comparison",
        mixing.titled("Which fit to use", problem.observations),
        facts,
        findings,
        list(_steps(ranking, chosen)),
        ranking.warnings,
        charts(ranking),
        sections,
        lambda: {"compare.csv": csv_text(table)},
        sources=mixing.sources_of(problem.observations),
        seed=problem.choices.seed,
    )


def _steps(ranking: RankingResult, chosen: pd.DataFrame) -> Iterator[NextStep]:
    for _, row in chosen.iterrows():
        options = {name: row[name] for name in ("method", "penalty", "family")}
        options |= {"rule": rule} if (rule := ranking.problem.choices.rule) != "auto" else {}
        typed = shlex.join(word for name, value in options.items() for word in (f"--{name}", value))
        yield NextStep("Fit the recommended candidate:", f"phifit fit ... {typed}")
    if ranking.held_out is None:
        yield NextStep("For a ranking, give counts, the survey's records, or several surveys.")
