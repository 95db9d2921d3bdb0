"""The terminal summary of `compare`."""

import textwrap
from typing import Any

from phifit.data.survey import describe
from phifit.estimation.ranking import RankingResult
from phifit.report.text import columns, entry, figure

MOST_ROWS, MOST_FAILURES = 14, 3


def compare_summary(ranking: RankingResult) -> str:
    rows = ranking.to_dict()["rows"]
    answered, failed = [row for row in rows if not row["failure"]], [row for row in rows if row["failure"]]
    lines = [entry("Read", read_sentence(ranking)), entry("Held out", held_out_sentence(ranking)), ""]
    lines += columns((_ranked if ranking.held_out else _unranked)(answered[:MOST_ROWS]), indent=2)
    lines += [*_more(len(answered) - MOST_ROWS), ""]
    for row in failed[:MOST_FAILURES]:
        lines.append(entry("Failed", textwrap.shorten(f"{row['candidate']}: {row['failure']}.", 190)))
    lines += _more(len(failed) - MOST_FAILURES)
    if note := penalty_sentence(ranking):
        lines.append(entry("Penalties", note))
    return "\n".join([*lines, entry("Recommended", recommendation(ranking))])


def read_sentence(ranking: RankingResult) -> str:
    surveys = ranking.problem.observations
    return f"{len(surveys)} surveys; the first has " * (len(surveys) > 1) + f"{describe(surveys[0])}."


def held_out_sentence(ranking: RankingResult) -> str:
    if ranking.held_out is None:
        return f"nothing: {ranking.holdout.description}. The table is not a ranking."
    return (
        f"{ranking.holdout.description}. Error is in {ranking.measure}; excess is over the best, with its "
        "standard error, and * marks those clearly worse."
    )


def penalty_sentence(ranking: RankingResult) -> str:
    if ranking.problem.several:
        return ""
    return (
        "under bounded, exact and likelihood a penalty only picks among phi with the same p, so one survey "
        "cannot rank penalties there."
    )


def recommendation(ranking: RankingResult) -> str:
    name = ranking.to_dict()["recommended"]
    return ranking.reason if name is None else f"method {name}. {ranking.reason}"


def _ranked(rows: list[dict[str, Any]]) -> list[list[str]]:
    body = [
        [
            f"{row['rank']:>2} {row['candidate']}",
            f"{row['error']:#.4g}",
            figure(row["excess"], 3),
            figure(row["excess_standard_error"], 2),
            "*" * row["clearly_worse"],
            figure(row["s1"], 3),
            str(row["parameters"]),
        ]
        for row in rows
    ]
    return [["   method", "error", "excess", "s.e.", "", "S1 in sample", "parameters"], *body]


def _unranked(rows: list[dict[str, Any]]) -> list[list[str]]:
    body = [
        [row["candidate"], figure(row["s1"]), figure(row["lambda_c"]), str(row["parameters"])] for row in rows
    ]
    return [["method", "S1 in sample", "lambda_c", "parameters"], *body]


def _more(count: int) -> list[str]:
    return [f"  and {count} more: see --json, or .table in Python"] * (count > 0)
