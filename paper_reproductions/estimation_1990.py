"""The estimation paper: its three tables and twelve figures. Its general claims are in the next module."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import phifit
from paper_reproductions import estimation_1990_claims as claims
from paper_reproductions.drawing import line_figure, lines, matrices, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, broken_axioms, gap, listed, shares

TITLE = (
    "Blythe, Castillo-Chavez and Casella (1990). Empirical methods for the estimation of the mixing "
    "probabilities for socially structured populations from a single survey sample"
)
TABLES = ("table3", "table4", "table5")
LOOSE = (1e-3, 1e-4, 1e-6)


def reproduce(quick: bool) -> Iterator[Item]:
    surveys = [phifit.load_dataset(name) for name in TABLES]
    fits = [phifit.fit(survey, method="paper") for survey in surveys]
    lambdas = np.geomspace(1, 1e-4, 9 if quick else 41).tolist()
    crowded = [*lambdas, *np.linspace(0.04, 0.09, 3 if quick else 21)]
    sweeps = [phifit.sweep(s, lambdas=crowded if s is surveys[2] else lambdas) for s in surveys]
    yield from (table_3(fits[0]), table_4(fits[1]), table_5_as_scanned(surveys[2]), table_5(fits[2]))
    yield from snapshots()
    yield from (figure_7(sweeps[0]), figure_8(sweeps[0]), lost_uniqueness(surveys[0], quick))
    yield from (
        figure_9(sweeps[1], sweeps[0]),
        figure_10(sweeps[1]),
        figure_11(sweeps[2]),
        figure_12(sweeps[2]),
    )
    yield from claims.reproduce(surveys, fits, quick)
    yield appendix_model(fits[2])


def _fitted(fit: phifit.Fit) -> Figure:
    return matrices({"observed d": fit.observed, "fitted p": fit.p, "phi": fit.phi}, "value")


def table_3(fit: phifit.Fit) -> Item:
    return Item(
        "Table 3: two groups",
        "The sizes and activities give pbar = 0.4736, 0.52634. No phi leaves [0, 1] as lambda falls.",
        f"pbar = {listed(fit.pbar, 5)}. lambda_c = {fit.lambda_c:g}, where S1 = {fit.s1:.5g}.",
        gap(fit.pbar, [0.4736, 0.52634]) < 1e-4 and fit.lambda_c == 0,
        figure=_fitted(fit),
    )


def table_4(fit: phifit.Fit) -> Item:
    return Item(
        "Table 4: three groups",
        "The solution is well behaved, with a low lambda_c and a relatively good fit.",
        f"lambda_c = {fit.lambda_c:g}, and S1 = {fit.s1:.5g} against {fit.s1_floor:.5g} for the best valid "
        "p. The misfit that remains is the table's own lack of reciprocity.",
        fit.lam < 0.01 and claims.explained(fit) > 0.99,
        figure=_fitted(fit),
    )


def table_5_as_scanned(survey: phifit.Survey) -> Item:
    printed = np.array([0.02811, 0.055087, 0.07972, 0.12573, 0.34659, 0.36898])
    size, row = np.array(survey.size), np.array(survey.table.iloc[1])
    size[4], row[1] = 0.076, 0.0416
    miss = gap(shares(size * np.asarray(survey.activity)), printed)
    mended = gap(survey.pbar, np.where(printed == 0.055087, 0.05087, printed))
    row_miss = gap(survey.table.sum(axis=1), 1)
    return Item(
        "Table 5 as scanned",
        "T_5 = 0.076, pbar_2 = 0.055087 and d_22 = 0.0416, in a table whose rows sum to 1.",
        f"With those, pbar misses the printed shares by {miss:.2g} and row 2 sums to {row.sum():.3f}.",
        miss < 1e-4 and abs(row.sum() - 1) < 0.01,
        "Three entries are misprinted or misread. With 0.07, 0.05087 and 0.416, pbar agrees within "
        f"{mended:.0e} and every row sums to 1 within {row_miss:.2g}. The data set table5 holds these "
        "values.",
        mended < 1e-5 and row_miss < 0.002,
    )


def table_5(fit: phifit.Fit) -> Item:
    return Item(
        "Table 5: six groups",
        "phi leaves [0, 1] while lambda is still too large for an acceptable fit.",
        f"lambda_c = {fit.lambda_c:.6g}. S1 = {fit.s1:.4g} there, only {claims.explained(fit):.0%} of the "
        f"way from proportionate mixing ({fit.s1_proportionate:.4g}) to the best valid p "
        f"({fit.s1_floor:.4g}).",
        fit.lam > 0.01 and claims.explained(fit) < 0.5,
        figure=_fitted(fit),
    )


def snapshots() -> Iterator[Item]:
    rates = {"beta": 0.4, "recovery": 1, "mu": 0.01, "delta": 0.04}
    model = {"model": "sis", "t_end": 100, "parameters": rates, "initial": {"infected_fraction": 0.01}}
    size, activity = [4000, 2500, 1500, 1200, 800], [1, 2, 4, 6, 10]
    ours = f"An SIS model with sizes {listed(size, 4)}, activities {listed(activity)}, 1% infected, and "
    ours += ", ".join(f"{name} {value}" for name, value in rates.items()) + "."
    for first, name, phi in ((1, "proportionate", np.zeros((5, 5))), (4, "like-with-like", np.eye(5))):
        run = phifit.simulate(phi, model, size=size, activity=activity)
        drift = gap(run.p[0], run.p[-1])
        excess = np.diagonal(run.p, axis1=1, axis2=2) - run.pbar.to_numpy()
        shaped = excess.min() > 0 if phi.any() else gap(run.p, run.pbar.to_numpy()[:, None]) < ROUNDING
        shape = (
            f"Own-group shares exceed pbar by at least {excess.min():.2f}"
            if phi.any()
            else "Every row is pbar"
        )
        yield Item(
            f"Figures {first} to {first + 2}: {name} mixing over time",
            f"With phi {'the identity' if phi.any() else 'zero'}, p changes as an epidemic alters five "
            "groups' sizes.",
            f"A cell of p moves by up to {drift:.2f}. {shape} throughout.",
            drift > 0.01 and shaped and not broken_axioms(run),
            ours=ours,
            figure=matrices({f"Figure {first + k}: t = {50 * k}": run.p_at(50 * k) for k in range(3)}),
        )


def _objective(sweep: phifit.Sweep) -> Figure:
    table = sweep.table
    figure, all_axes = panels(2)
    for axes, scale in zip(all_axes, ("linear", "log"), strict=True):
        lines(axes, table["lambda"], {"S": table["s"], "S1": table["s1"]}, "lambda", "minimum", xscale=scale)
    return figure


def _bend(sweep: phifit.Sweep) -> float:
    """How far S strays from its chord, as a share of its range."""
    lam, s = (sweep.table[name].to_numpy() for name in ("lambda", "s"))
    return gap(s, np.interp(lam, lam[[-1, 0]], s[[-1, 0]])) / float(np.ptp(s))


def _path(sweep: phifit.Sweep, row: int, column: int) -> tuple[np.ndarray, Figure]:
    """One cell of phi, from the largest lambda down."""
    lambdas, name = sweep.table["lambda"], f"phi_{row}{column}"
    path = np.array([np.asarray(sweep.phi(lam))[row - 1, column - 1] for lam in lambdas])
    return path, line_figure(lambdas, {name: path}, "lambda", name, xscale="log")


def figure_7(sweep: phifit.Sweep) -> Item:
    s1 = sweep.table["s1"]
    fall = 1 - s1.iloc[-1] / s1.iloc[0]
    return Item(
        "Figure 7: S and S1 for Table 3",
        "From lambda 1 toward 0, S1 drops only a little and S is nearly a straight line.",
        f"S1 falls by {fall:.2%}, and S strays from a line by {_bend(sweep):.1%} of its range.",
        0 < fall < 0.02 and _bend(sweep) < 0.02,
        figure=_objective(sweep),
    )


def figure_8(sweep: phifit.Sweep) -> Item:
    path, figure = _path(sweep, 1, 1)
    return Item(
        "Figure 8: phi_11 for Table 3",
        "phi_11 falls as lambda falls.",
        f"It falls steadily from {path[0]:.4f} to {path[-1]:.4f}.",
        np.all(np.diff(path) < 0),
        figure=figure,
    )


def lost_uniqueness(survey: phifit.Survey, quick: bool) -> Item:
    lambdas = np.geomspace(1, 1e-5, 6 if quick else 21).tolist()
    tables = {
        tolerance: phifit.sweep(survey, lambdas=lambdas, five_starts=tolerance).table
        for tolerance in (*LOOSE, 1e-12)
    }
    spreads = {f"tolerance {key:g}": table["five_starts_spread"] for key, table in tables.items()}
    tight, loose = tables[1e-12], spreads["tolerance 0.0001"]
    curvature = tight["least_eigenvalue"] / tight["lambda"]
    return Item(
        "Figure 8: the lost uniqueness at two groups",
        "Below some lambda_c above 0, five random starts end at different phi.",
        f"Run to a gradient of 1e-12, the five starts agree within {tight['five_starts_spread'].max():.0e} "
        "at every lambda from 1 to 1e-5.",
        not tight["unique"].all() or tight["five_starts_spread"].max() > 1e-3,
        "A loose tolerance produces the effect. The Hessian's least eigenvalue is about "
        f"{curvature.mean():.1f} lambda, so the minimum is unique but ever flatter. Stopped at a gradient "
        f"of 1e-4, the starts differ by {loose.iloc[0]:.0e} at lambda 1 and by {loose.iloc[-1]:.2f} at "
        "1e-5. The paper states no tolerance, so this is the likely cause, not a proven one.",
        loose.iloc[0] < 1e-3 and loose.iloc[-1] > 0.1 and curvature.min() > 0,
        figure=line_figure(
            lambdas,
            spreads,
            "lambda",
            "widest range of a cell of phi\nover five starts",
            xscale="log",
            yscale="log",
        ),
    )


def figure_9(sweep: phifit.Sweep, two_groups: phifit.Sweep) -> Item:
    last = sweep.table.iloc[-1]
    return Item(
        "Figure 9: S and S1 for Table 4",
        "The curves bend more than in Figure 7, and meet as lambda falls.",
        f"S strays from a line by {_bend(sweep):.1%} of its range. At lambda {last['lambda']:g}, S = "
        f"{last['s']:.5f} and S1 = {last['s1']:.5f}.",
        _bend(sweep) > _bend(two_groups) and last["s"] < 1.01 * last["s1"],
        figure=_objective(sweep),
    )


def figure_10(sweep: phifit.Sweep) -> Item:
    table = sweep.table
    return Item(
        "Figure 10: phi_11 for Table 4",
        "lambda_c is very small.",
        f"lambda_c = {sweep.lambda_c:g}: every cell of phi stays between {table['phi_min'].min():.3f} and "
        f"{table['phi_max'].max():.3f}.",
        table["in_range"].all() and table["unique"].all(),
        figure=_path(sweep, 1, 1)[1],
    )


def _marked(figure: Figure, sweep: phifit.Sweep) -> Figure:
    for axes in figure.axes:
        axes.axvline(sweep.lambda_c or 0, color="grey", linewidth=1, label="lambda_c")
        axes.legend(fontsize="small", frameon=False)
    return figure


def figure_11(sweep: phifit.Sweep) -> Item:
    table = sweep.table
    allowed, least = table.loc[table["lambda"] >= sweep.lambda_c, "s1"].min(), table["s1"].min()
    return Item(
        "Figure 11: S and S1 for Table 5",
        "A good fit needs a lambda below lambda_c.",
        f"S1 is at least {allowed:.3f} above lambda_c, and falls to {least:.3f} below it.",
        table["s1"].max() - allowed < allowed - least,
        figure=_marked(_objective(sweep), sweep),
    )


def figure_12(sweep: phifit.Sweep) -> Item:
    table, (path, figure) = sweep.table, _path(sweep, 6, 3)
    above = table["lambda"] >= sweep.lambda_c
    return Item(
        "Figure 12: phi_63 for Table 5",
        "Small observed shares widen the range of lambda in which phi is unacceptable.",
        f"phi is in [0, 1] at every lambda above {sweep.lambda_c:.4f}, and at none below. There phi_63 "
        f"ranges from {path.min():.2f} to {path.max():.2f}, with jumps where another local minimum becomes "
        "the lowest.",
        (table["in_range"] == above).all() and not above.all(),
        figure=_marked(figure, sweep),
    )


def appendix_model(fit: phifit.Fit) -> Item:
    rates = {"beta": 0.05, "mu": 0.03, "alpha": 0.1, "m": 0.5}
    model = {"model": "hiv", "t_end": 100, "parameters": rates, "initial": {"infected_fraction": 0.01}}
    run = phifit.simulate(fit, model)
    figure, all_axes = panels(2)
    curves = {"share infected": pd.DataFrame(run.prevalence), "share of all contacts, pbar": run.pbar}
    for axes, (name, frame) in zip(all_axes, curves.items(), strict=True):
        lines(axes, run.t, {f"group {k}": frame[c] for k, c in enumerate(frame, 1)}, "years", name)
    all_axes[0].get_legend().remove()
    return Item(
        "Appendix A: the HIV model",
        "A constant phi from one survey gives a valid p at all later times.",
        f"R0 = {run.r0:.3g}. p moves by up to {gap(run.p, run.p[0]):.2f}, and breaks {broken_axioms(run)} "
        "axioms.",
        not broken_axioms(run),
        ours="Table 5's fit, 1% infected, and " + ", ".join(f"{k} {v}" for k, v in rates.items()) + ".",
        figure=figure,
    )
