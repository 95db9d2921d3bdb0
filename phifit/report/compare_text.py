"""The terminal summary of `compare`."""

import textwrap
from typing import Any

import numpy as np

from phifit.estimation.ranking import CONSEQUENCES, RankingResult
from phifit.report.matrix_text import read_sentence
from phifit.report.text import columns, entry, figure

MOST_ROWS, MOST_FAILURES, SCREEN_LINES = 14, 3, 30
TITLES = {
    "phi": "phi",
    "p": "p",
    "projection": "projected p",
    "epidemic": "epidemic",
    "projection_phi_held": "p, phi held",
    "epidemic_phi_held": "epidemic, phi held",
}
DIFFERENCES = (
    "Each fit's largest difference from {!r}: in phi, in p, in p for a population tilted twofold toward the "
    "first group, and in a group's share infected by a test epidemic. The last two columns hold phi constant "
    "in place of each fit's own rule."
)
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


def _differences(ranking: RankingResult) -> list[str]:
    caption = f"{DIFFERENCES.format(ranking._yardstick.name)} A dash is no valid mixing."
    head = ["", *(TITLES[name] for name in ranking.differences.columns)]
    body = [
        [str(name), *(figure(round(value, 3), 2) for value in row)]
        for name, row in ranking.differences.head(MOST_ROWS).iterrows()
    ]
    return [entry("Differences", caption), *columns([head, *body], indent=2)]


def _largest_differences(ranking: RankingResult) -> str:
    largest = ranking.differences.max().dropna()
    names = {"phi": "phi", "projection": "a projected share", "epidemic": "a group's share infected"}
    gaps = [f"{largest[key]:.2g} in {name}" for key, name in names.items() if key in largest]
    return f"The fits differ by up to {', '.join(gaps)}. --verbose gives each one's."


def held_out_sentence(ranking: RankingResult) -> str:
    if ranking.held_out is None:
        return f"nothing: {ranking.holdout.description}. The table is not a ranking."
    return (
        f"{ranking.holdout.description}. Error is in {ranking.measure}; excess is over the best, with its "
        "standard error, and * marks those clearly worse."
    )


def penalty_sentence(ranking: RankingResult) -> str:
    """For the candidates that differ in their penalty alone."""
    if not (alike := ranking._penalties):
        return ""
    gaps = ranking._consequences.between([item.name for item in alike], alike[0].name).max()
    text = f"Under {alike[0].without_penalty}, the penalty moves a cell of phi by up to {gaps['phi']:.2g}"
    text += (
        f", and p by {gaps['p']:.2g}."
        if gaps["p"] > 1e-4
        else ", but gives the same p, so one survey cannot rank the penalties."
    )
    for what, suffix in (("Under each fit's own rule", ""), ("With phi held constant", "_phi_held")):
        moved = {
            "a projected share": gaps[f"projection{suffix}"],
            "a group's share infected": gaps[f"epidemic{suffix}"],
        }
        known = {name: gap for name, gap in moved.items() if gap >= SLIGHT}
        effects = [f"moves {name} by {gap:.2g}" for name, gap in known.items()]
        own = [
            [
                np.isnan(ranking._consequences.outcomes[item.name][CONSEQUENCES.index(name + suffix)]).any()
                for name in ("projection", "epidemic")
            ]
            for item in alike
        ]
        effects += ["decides whether the mixing stays valid"] * bool(np.ptp(np.array(own, int), axis=0).any())
        if effects:
            text += f" {what} that matters: it {', and '.join(effects)}."
        elif np.all(own):
            text += f" {what} none of them keeps a valid mixing."
        else:
            run = " or share infected" * ("epidemic" in ranking.differences)
            text += f" {what} it does not matter: no projected share{run} moves by {SLIGHT}."
    return text


def recommendation(ranking: RankingResult) -> str:
    name = ranking._chosen and ranking._chosen.name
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
