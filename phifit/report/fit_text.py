"""A fit in words: sentences for any report, and the terminal summary."""

import numpy as np

from phifit.arrays import quantiles
from phifit.contacts.affinity import in_unit_range
from phifit.data.layout import Layout
from phifit.data.survey import describe
from phifit.data.years import YEARS
from phifit.errors import name_some
from phifit.estimation.methods import METHODS
from phifit.inference.result import FitResult
from phifit.report.class_text import variation_sentence
from phifit.report.fit_verdict import (
    matrix_ends,
    pattern_sentence,
    reported_activity,
    share_explained,
    trust_sentence,
    verdict,
)
from phifit.report.matrix_text import MOST_GROUPS, matrix_lines, settings_sentence, survey_name
from phifit.report.parameter_text import contrast_sentence, freedom_sentence, parameter_sentence
from phifit.report.reference_text import credit_sentence, fieldwork_sentence
from phifit.report.sex_text import other_sex_lines, sexes_sentence
from phifit.report.survey_text import difference_sentence, own_lines
from phifit.report.text import capital, columns, entry, figure, headed, matrix, p_value
from phifit.report.time_text import (
    activity_sentence,
    one_phi_rejected,
    one_phi_sentence,
    smoothing_sentence,
    time_rows,
)
from phifit.solvers.lambda_c import Threshold

METHOD_MEANINGS = {
    "paper": "the 1990 paper's least squares, with a penalty on phi",
    "bounded": "least squares, with phi kept in [0, 1]",
    "exact": "least squares over all valid mixing",
    "likelihood": "a model of the counts and their noise",
}
REFERENCE_USE = (
    "phifit project FIT --country NAME, where FIT is the word reference for the bundled one, or else the "
    "file or folder that holds your own."
)
# More surveys than these would overflow one screen.
MOST_SURVEYS_SHOWN = 8


def fit_summary(fit: FitResult, verbose: bool) -> str:
    """The answer first. The solver's account is left to `verbose`."""
    on_phi = fit.method in ("paper", "bounded")
    tried_paper = on_phi or fit.analysis.estimate.threshold is not None
    lines = _entries({"Survey": what_was_read(fit), "Verdict": verdict(fit), "Trust": trust_sentence(fit)})
    if fit.is_reference and not verbose:
        made_of = {"Fieldwork": fieldwork_sentence(fit), "Credits": credit_sentence(fit.analysis.credits)}
        return "\n".join([*lines, *_entries(made_of | {"Next": REFERENCE_USE})])
    alone = fit.alone if one_phi_rejected(fit) and fit.times is None else {}
    if fit.times is not None:
        lines += time_rows(fit)
    elif alone:
        lines += own_lines(alone)
    else:
        activities = [
            draw.activity for draw in fit.draws if draw.activity is not None and not fit.is_reference
        ]
        lines += matrix_lines(
            fit.layout,
            fit.affinity,
            matrix_ends(fit),
            quantiles(activities) if activities else None,
            reported=None if fit.is_reference else reported_activity(fit),
        )
        lines += other_sex_lines(fit.layout, fit.affinity, matrix_ends(fit))
    lines += _entries(
        {
            "Pattern": pattern_sentence(fit)
            * (fit.times is None and pattern_sentence(fit) not in verdict(fit) and not alone),
            "Settings": settings_sentence(fit.affinity),
            "Sexes": sexes_sentence(fit),
            "People": variation_sentence(fit) * bool(verbose or fit.activity_cv_lasting),
            "Prior": prior_sentence(fit),
            "Parameters": parameter_sentence(fit),
            "Contrasts": contrast_sentence(fit),
            "One phi?": one_phi_sentence(fit),
            "Differences": difference_sentence(alone),
            "Activity": activity_sentence(fit),
            "Method": f"{what_was_fitted(fit)} {smoothing_sentence(fit)} {ages_sentence(fit)}",
            "lambda_c": lambda_c_sentence(fit, verbose) if tried_paper or verbose else "",
            "Cannot tell": f"{freedom_sentence(fit)} {bounds_sentence(fit) if on_phi or verbose else ''}",
        }
    )
    if (on_phi or verbose) and not fit.several and max(fit.phi.shape) <= MOST_GROUPS:
        lines += matrix("phi", fit.phi)
    return "\n".join(lines + (_detail(fit) if verbose else []))


def _entries(sentences: dict[str, str]) -> list[str]:
    return [entry(heading, " ".join(text.split())) for heading, text in sentences.items() if text.strip()]


def _detail(fit: FitResult) -> list[str]:
    lines = _comparison(fit) + _entries(
        {
            "Choices": choices_sentence(fit),
            "Solver": solver_sentence(fit),
            "Counts": count_sentence(fit),
            "Mixing": assortativity_sentence(fit),
            "Intervals": interval_sentence(fit),
            "Fieldwork": fieldwork_sentence(fit),
            "Credits": credit_sentence(fit.analysis.credits),
        }
    )
    if fit.times is None and (surveys := fit.by_survey) is not None:
        worst = surveys.nlargest(MOST_SURVEYS_SHOWN, "s1") if len(surveys) > MOST_SURVEYS_SHOWN else surveys
        rows = [[name, *(figure(value, 3) for value in row)] for name, row in worst.iterrows()]
        title = "survey" if len(worst) == len(surveys) else f"worst {len(worst)} surveys"
        lines += columns([[title, "weight", "S1", "floor", "S1 left out"], *rows])
    return lines


def what_was_read(fit: FitResult) -> str:
    observations = fit.observations
    first = observations[0]
    if len(observations) > 1:
        names = name_some((item.name for item in observations), 4)
        kinds = " and ".join(dict.fromkeys(item.kind for item in observations))
        return f"{len(observations)} surveys ({names}) of {kinds}; the first has {describe(first)}."
    # A lasting CV means that people kept several diaries each.
    what = describe(first, "diaries" if fit.activity_cv_lasting else "participants")
    text = f"{name}: {what}." if (name := survey_name(observations)) else f"{what}."
    if first.imbalance is not None:
        rows, columns = (fit.layout.sex(column_side=side) for side in (False, True))
        text += (
            f" {capital(rows)} reported {first.imbalance:.3g} times the total of {columns}, and the fit "
            "lies between the two."
        )
    return text


def what_was_fitted(fit: FitResult) -> str:
    reason = fit.reason if fit.reason == "as asked" else f"because {fit.reason}"
    text = f"{fit.method} ({METHOD_MEANINGS[fit.method]}), {reason}."
    text += f" phi is of the family {fit.family}." * (fit.family != "full")
    text += f" The penalty is {fit.penalty}." * (fit.penalty != "data")
    return text + f" lambda is {fit.lam:.6g}." * bool(fit.lam and fit.lam != fit.lambda_c)


def choices_sentence(fit: FitResult) -> str:
    return f"Family {fit.family}, penalty {fit.penalty}, rule {fit.rule}."


def prior_sentence(fit: FitResult) -> str:
    if fit.prior is None:
        return ""
    return (
        f"About {fit.prior_weight:.0%} of the pattern is owed to the prior ({fit.prior}), and the rest to "
        "the data."
    )


def ages_sentence(fit: FitResult) -> str:
    if (years := fit.analysis.estimate.years) is None:
        return ""
    text = "The fit is by single years of age, so it can be restated in any age groups."
    if blind := years.resolution.blind_bands():
        text += (
            f" The ages within {name_some(blind, 5)} were only reported together, so they are interpolated."
        )
    if (oldest := years.resolution.oldest) < YEARS - 1:
        text += f" Nobody over {oldest} was surveyed, so older ages are extrapolated."
    return text


def s1_by_method(fit: FitResult) -> tuple[dict[str, float | None], str]:
    """S1 for each method, and the name of this fit among them."""
    s1 = fit.s1_by_method
    floor, own = s1.pop("floor"), f"{fit.method} (this fit)"
    if fit.family == "full" and s1.get(fit.method) == fit.s1:
        s1 = {own if name == fit.method else name: value for name, value in s1.items()}
    elif fit.family != "full":
        s1 = {f"{name}, any phi" if name in METHODS else name: value for name, value in s1.items()}
    return s1 | {own: fit.s1, "floor (best valid p)": floor}, own


def _comparison(fit: FitResult) -> list[str]:
    rows = [
        [name, figure(s1), f"{share_explained(fit, s1):z.1%}"]
        for name, s1 in s1_by_method(fit)[0].items()
        if s1 is not None
    ]
    lines = columns([["", "S1", "explained"], *rows])
    missing = fit.analysis.comparison.missing
    notes = [
        entry("", f"{', '.join(name for name in missing if missing[name] == cause)}: {cause}.")
        for cause in dict.fromkeys(missing.values())
    ]
    return [*headed("Fit", lines), *notes]


def threshold_sentence(threshold: Threshold, layout: Layout, evidence: bool = True) -> str:
    if threshold.cell is not None:
        bound = 0 if threshold.binding == "lower bound" else 1
        text = f"{threshold.lambda_c:.6g}, where phi for {layout.cell(*threshold.cell)} reaches {bound}."
    elif threshold.lambda_c:
        text = f"{threshold.lambda_c:.6g}, below which another minimum of S is as low or lower."
    else:
        text = "0: phi stays unique and in [0, 1] as lambda falls to 0, so the answer is that limit."
    if not (evidence and threshold.starts):
        return text
    return (
        f"{text} Above it, none of {threshold.starts} extra starts did as well, and the least curvature is "
        f"{threshold.least_eigenvalue:.2g}."
    )


def lambda_c_sentence(fit: FitResult, evidence: bool = True) -> str:
    threshold, starts = fit.analysis.comparison.threshold, fit.analysis.five_starts
    text = threshold_sentence(threshold, fit.layout, evidence) if threshold else ""
    if starts:
        verdict = "agree" if starts.agree else "differ"
        text += f" At lambda {starts.lam:.3g} the paper's five random starts {verdict}"
        text += f" (spread {starts.spread:.1g})."
    return text.strip()


def solver_sentence(fit: FitResult) -> str:
    parts = f"S {figure(fit.s)}, S1 {figure(fit.s1)}, S2 {figure(fit.s2)}"
    return f"{fit.status}; {parts}, gradient norm {fit.gradient_norm:.1g}."


def count_sentence(fit: FitResult) -> str:
    if (counts := fit.analysis.counts) is None:
        return ""
    text = (
        f"deviance {counts.deviance:.1f} on {counts.df_resid:z.1f} df, "
        f"{counts.edf:.1f} effective parameters, overdispersion {counts.scale:.3g}, AIC {counts.aic:.1f}."
    )
    if counts.smoothing is not None:
        how = "Smoothing" if counts.by_position else "Shrinkage, not by position,"
        origin = "from the data" if fit.choices.smoothing is None else "as given"
        text += f" {how} {counts.smoothing:.3g}, {origin}."
    if test := counts.against_proportionate:
        text += f" Against proportionate mixing, {p_value(test.p_value)}."
    return text


def assortativity_sentence(fit: FitResult) -> str:
    drawn, parts = fit.analysis.replicates, []
    for key, name in (("newman_r", "Newman's r"), ("gupta_q", "Gupta's Q")):
        if (value := fit.assortativity[key]) is not None:
            ends = (
                " ({:z.3f} to {:z.3f})".format(*drawn.intervals[key])
                if drawn and key in drawn.intervals
                else ""
            )
            parts.append(f"{name} {value:z.3f}{ends}")
    phi = fit.affinity.phi[fit.pooled.live]
    inside = "within" if in_unit_range(phi) else "not all within"
    return ", ".join([*parts, f"phi from {phi.min():z.3g} to {phi.max():z.3g} ({inside} [0, 1])."])


def bounds_sentence(fit: FitResult) -> str:
    bounds = fit.analysis.bounds
    if bounds.lower is None or bounds.upper is None:
        return f"No phi in [0, 1] reproduces the best valid p: {bounds.obstacle}."
    widths = (bounds.upper - bounds.lower)[fit.pooled.live]
    kind = "" if bounds.sharp else "at most "
    return (
        f"Among the phi in [0, 1] that reproduce the best valid p, a cell can move by {kind}"
        f"{np.median(widths):.2f} typically, and by up to {widths.max():.2f}."
    )


def interval_sentence(fit: FitResult) -> str:
    if (drawn := fit.analysis.replicates) is None:
        return ""
    widths = np.diff(drawn.intervals["p"], axis=0)[0][:, fit.layout.mask]
    source = "resampling respondents" if drawn.source == "respondents" else "drawn from the count model"
    stepped = fit.analysis.bootstrap is None and fit.method == "likelihood" and fit.family == "full"
    how = ", each reached from the fit by Newton's method" * stepped
    text = f"95%, from {drawn.requested} replicates {source}{how}, {drawn.failed} failed. Those for p are "
    text += f"typically {np.median(widths):.2g} wide, and up to {widths.max():.2g}."
    if "lambda_c" in drawn.intervals:
        text += " lambda_c: {:.3g} to {:.3g}.".format(*drawn.intervals["lambda_c"])
    return text
