"""The terminal summary of `compare`."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.errors import name_some
from phifit.estimation.ranking import CONSEQUENCES, RankingResult
from phifit.model.user_functions import name_of
from phifit.report.commands import fit_command
from phifit.report.matrix_text import read_sentence
from phifit.report.text import columns, entry, figure

ROOMY_ROWS, MOST_ROWS, MOST_FAILURES, SCREEN_LINES = 12, 17, 3, 30
TITLES = {
    "phi": "phi",
    "p": "p",
    "projection": "projected p",
    "epidemic": "epidemic",
    "projection_phi_held": "p, phi held",
    "epidemic_phi_held": "epidemic, phi held",
}
MEANINGS = {
    "phi": "in phi",
    "p": "in p",
    "projection": "in p for a population tilted twofold toward the first group",
    "epidemic": "in a group's share infected by a test epidemic",
}
# For each outcome: its name in a sentence, and what a fit needs in order to have it.
OUTCOMES = {
    "projection": ("a projected share", "valid mixing in the test population"),
    "epidemic": ("a group's share infected", "whole run of the test epidemic"),
}
# A smaller difference in a share, or in a group's share infected, would change no decision.
SLIGHT = 0.01


def compare_summary(ranking: RankingResult, verbose: bool) -> str:
    rows, differences = ranking._records, ranking.differences
    answered, failed = [row for row in rows if not row["failure"]], [row for row in rows if row["failure"]]
    lines = [
        entry("Survey", read_sentence(ranking.problem.observations)),
        entry("Recommended", recommendation(ranking)),
    ]
    lines += [entry("Held out", held_out_sentence(ranking)), ""]
    if not verbose and len(answered) > ROOMY_ROWS:
        # The recommendation has named those that give the same predictions.
        answered = [row for row in answered if row["rank"] != 1 or row["recommended"]]
        lines.pop()
    lines += columns((_ranked if ranking.held_out else _unranked)(answered[:MOST_ROWS]), indent=2)
    lines += [*_more(len(answered) - MOST_ROWS), ""]
    for row in failed[:MOST_FAILURES]:
        lines.append(entry("Failed", textwrap.shorten(f"{row['candidate']}: {row['failure']}.", 190)))
    lines += _more(len(failed) - MOST_FAILURES)
    if ranking._penalties:
        lines.append(entry("Penalties", penalty_sentence(ranking)))
    text = "\n".join(lines)
    if differences.empty:
        return text
    whole = "\n".join([text, *_differences(ranking)])
    if verbose or len(whole.splitlines()) <= SCREEN_LINES:
        return whole
    return f"{text}\n{entry('Differences', _largest_differences(ranking))}"


def differences_caption(ranking: RankingResult) -> str:
    """For the columns that hold a figure."""
    table, name = ranking.differences, ranking._yardstick.name
    shown = table.dropna(axis=1, how="all")
    meanings = [text for key, text in MEANINGS.items() if key in shown or f"{key}_phi_held" in shown]
    text = f"Each fit's largest difference from {name!r}: {'; '.join(meanings)}."
    if any(str(key).endswith("_phi_held") for key in shown):
        text += ' "phi held" holds phi constant, in place of each fit\'s own rule.'
    if lacking := [f'"{TITLES[str(key)]}"' for key in table if key not in shown]:
        text += f" There is no column {' or '.join(lacking)}, for want of a valid mixing to compare."
    return text + " A missing figure means that the fit has no valid mixing there." * bool(
        shown.isna().any(axis=None)
    )


def _differences(ranking: RankingResult) -> list[str]:
    table = ranking.differences.dropna(axis=1, how="all")
    body = [
        [str(name), *(figure(round(value, 3), 2) for value in row)]
        for name, row in table.head(MOST_ROWS).iterrows()
    ]
    head = ["", *(TITLES[name] for name in table.columns)]
    return [entry("Differences", differences_caption(ranking)), *columns([head, *body], indent=2)]


def _largest_differences(ranking: RankingResult) -> str:
    largest = ranking.differences.max().dropna()
    names = {"phi": "phi", "projection": "a projected share", "epidemic": "a group's share infected"}
    gaps = [f"{largest[key]:.2g} in {name}" for key, name in names.items() if key in largest]
    return f"The fits differ by up to {', '.join(gaps)}. --verbose gives each one's."


def held_out_sentence(ranking: RankingResult) -> str:
    if ranking.held_out is None:
        return f"nothing: {ranking.holdout.description}. The table is not a ranking."
    tuned = " Method paper takes the lambda with the least error for each penalty." * any(
        item.choices.lam is not None for item in ranking.candidates
    )
    return (
        f"{ranking.holdout.description}. Error is in {ranking.measure}; excess is over the best, with its "
        f"standard error, and * marks those clearly worse.{tuned}"
    )


def penalty_sentence(ranking: RankingResult) -> str:
    """For the candidates that differ in their penalty alone."""
    if not (alike := ranking._penalties):
        return ""
    outcomes = {
        key: {
            name_of(item.choices.penalty): ranking._consequences.outcomes[item.name][place] for item in alike
        }
        for place, key in enumerate(CONSEQUENCES)
        if key in ranking.differences
    }
    phi, p = (_widest(outcomes[key].values()) for key in ("phi", "p"))
    text = f"Under {alike[0].without_penalty}, the penalty moves a cell of phi by up to {phi:.2g}"
    text += (
        f", and p by {p:.2g}."
        if p > 1e-4
        else ", but gives the same p, so this table cannot rank the penalties."
    )
    for what, suffix in (("Under each fit's own rule", ""), ("With phi held constant", "_phi_held")):
        own = {key: outcomes[key + suffix] for key in OUTCOMES if key + suffix in outcomes}
        text += f" {what}, {_effects(own)}."
    return text


def _widest(values: Iterable[Floats]) -> float:
    return float(np.ptp(list(values), axis=0).max())


def _effects(outcomes: Mapping[str, Mapping[str, Floats]]) -> str:
    """Each figure is the widest gap among the penalties that have that outcome. The others are named."""
    clauses, gaps, whole = [], [], True
    for key, values in outcomes.items():
        known = {name: value for name, value in values.items() if np.isfinite(value).all()}
        what, needs = OUTCOMES[key]
        if failed := [name for name in values if name not in known]:
            whole = False
            clauses.append(f"there is no {needs} with {name_some(failed) if known else 'any of them'}")
        if len(known) > 1:
            gaps.append(gap := _widest(known.values()))
            size = f"up to {gap:.2g}" if round(gap, 3) else "less than 0.001"
            clauses.append(f"{'among the rest, ' * bool(failed)}{what} moves by {size}")
    if not whole:
        return "; ".join(clauses)
    return f"that {'matters' if max(gaps) >= SLIGHT else 'does not matter'}: {', and '.join(clauses)}"


def recommended_command(ranking: RankingResult) -> str:
    """The dots in it stand for the survey and its other files."""
    options = ranking.recommended or {}
    kept = {
        key: value for key, value in options.items() if key not in ("close_to", "adjust_activity", "prior")
    }
    return fit_command(
        kept | ({"prior": prior} if isinstance(prior := options.get("prior"), str) else {})
    ) * bool(options)


def recommendation(ranking: RankingResult) -> str:
    name = ranking._chosen and ranking._chosen.name
    return ranking.reason if name is None else f"method {name}. {ranking.reason}"


def _ranked(rows: list[dict[str, Any]]) -> list[list[str]]:
    body = [
        {
            "   method": f"{row['rank']:>2} {row['candidate']}",
            "error": f"{row['error']:#.4g}",
            "excess": figure(row["excess"], 3),
            "s.e.": figure(row["excess_standard_error"], 2),
            "": "*" * row["clearly_worse"],
            "lambda": figure(row["lambda"], 3) if row["method"] == "paper" else "-",
            "AIC": "-" if row["aic"] is None else f"{row['aic']:.1f}",
            "S1 in sample": figure(row["s1"], 3),
            "parameters": str(row["parameters"]),
        }
        for row in rows
    ]
    shown = [title for title in body[0] if any(row[title] != "-" for row in body)]
    return [shown, *([row[title] for title in shown] for row in body)]


def _unranked(rows: list[dict[str, Any]]) -> list[list[str]]:
    body = [
        [row["candidate"], figure(row["s1"]), figure(row["lambda_c"]), str(row["parameters"])] for row in rows
    ]
    return [["method", "S1 in sample", "lambda_c", "parameters"], *body]


def _more(count: int) -> list[str]:
    return [f"  and {count} more: see --json, or .table in Python"] * (count > 0)
