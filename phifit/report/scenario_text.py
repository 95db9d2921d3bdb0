"""Scenarios side by side, in words and as a table."""

import pandas as pd

from phifit.dynamics.result import BASELINE, SimulationResult
from phifit.dynamics.scenarios import aim_of
from phifit.report.text import columns, figure, headed

# Below this chance of being best, the leader is not called the best.
CLEAR = 0.9


def choice_sentence(run: SimulationResult) -> str:
    rows, aim = run.compared(), aim_of(run)
    where = f"In {run.place}, " if run.place else "Of the scenarios, "
    name, best = max(rows.items(), key=lambda item: item[1]["averted"])
    total = run.outcomes.get(aim, run.infections)
    if name == BASELINE or not best["averted"] > 1e-6 * total:
        return f"No scenario has fewer {aim} than the baseline{f' in {run.place}' * bool(run.place)}."
    span, chance = "", best["chance_best"]
    if chance is not None:
        span = f"; 95% interval {figure(best['averted_lower'], 3)} to {figure(best['averted_upper'], 3)}"
    most = "the most " * (len(run.runs) > 1)
    text = (
        f"{where}{name} averts {most}{aim}: {figure(best['averted'], 3)} ({best['averted'] / total:.1%} of "
        f"them{span})."
    )
    if chance is None:
        return f"{text} The contacts have no draws, so how sure that is was not worked out."
    if chance >= CLEAR:
        return f"{text} It is best in {chance:.0%} of the draws of the contacts."
    rival = max((own for own in rows if own != name), key=lambda own: rows[own]["chance_best"])
    return (
        f"{text} But the contacts do not settle the choice: it is best in {chance:.0%} of their draws, and "
        f"{rival} in {rows[rival]['chance_best']:.0%}."
    )


def scenario_table(run: SimulationResult) -> pd.DataFrame:
    """As text, for people to read."""
    table = {}
    for name, row in run.compared().items():
        infected = "infected" if run.closed else "infections a person"
        own = {f"{aim_of(run)} averted": "-" if name == BASELINE else figure(row["averted"], 3)}
        if row["chance_best"] is not None:
            ends = (figure(row[f"averted_{end}"], 3) for end in ("lower", "upper"))
            own |= {
                "95% interval": "-" if name == BASELINE else " to ".join(ends),
                "best in": f"{row['chance_best']:.0%}",
            }
        own[infected] = f"{row['attack_rate']:.1%}" if run.closed else figure(row["attack_rate"], 3)
        table[name] = own | {key: figure(row[key], 3) for key in ("peak", *run.outcomes)}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("scenario")


def scenario_lines(run: SimulationResult) -> list[str]:
    if not run.runs:
        return []
    table = scenario_table(run)
    rows = [[name, *row] for name, row in zip(table.index, table.to_numpy(), strict=True)]
    return headed("Scenarios", columns([["", *table.columns], *rows]))
