"""A calibration in words, and on one screen."""

import numpy as np

from phifit.calibration.fitting import deviances
from phifit.calibration.result import RANDOM, CalibrationResult
from phifit.report.reference_text import credit_lines
from phifit.report.text import columns, entry, figure, headed, with_interval

# A source whose AIC is within this much of the best, times the overdispersion, cannot be told from it.
CLOSE_AIC = 4
# From this overdispersion on, the verdict says not to rely on R0.
HOPELESS = 5


def calibration_summary(found: CalibrationResult) -> str:
    rows = [
        [str(name), f"{row.deviance:.1f}", f"{row.aic:.1f}", figure(row.r0, 3)]
        for name, row in found.ranking.iterrows()
    ]
    table = columns([["", "deviance", "AIC", "R0"], *rows])
    lines = [entry("Verdict", verdict(found)), *headed("Ranking", table)]
    lines += [entry(heading, text) for heading, text in findings(found).items() if text]
    return "\n".join(lines + credit_lines(found.credits))


def verdict(found: CalibrationResult) -> str:
    r0 = (
        f"R0 is {figure(found.r0, 3)} (95% interval {figure(found.r0_lower, 3)} to "
        f"{figure(found.r0_upper, 3)})"
    )
    several = len(found.fits) > 2
    whose = (
        f"{found.best} fits best. With it, {r0}." if several else f"With the contacts of {found.best}, {r0}."
    )
    return f"{whose} {_explanation(found)} {_against_others(found)}".rstrip()


def _explanation(found: CalibrationResult) -> str:
    if (misfit := found.fit.dispersion) is None:
        return "Whether it explains the sera is unknown: there are no more ages than parameters."
    return {
        "yes": "Does it explain the sera? Yes: its misfit is within what chance gives.",
        "roughly": f"Does it explain the sera? Roughly: its misfit is {misfit:.1f} times what chance gives.",
        "no": (
            f"Does it explain the sera? No: its misfit is {misfit:.1f} times what chance gives, so "
            + ("take R0 as a rough guide." if misfit < HOPELESS else "do not rely on this R0.")
        ),
    }[found.explains]


def _against_others(found: CalibrationResult) -> str:
    reach = CLOSE_AIC * max(found.fit.dispersion or 1, 1)
    gaps = {name: own.aic - found.aic for name, own in found.fits.items() if name != found.best}
    if gaps[RANDOM] < -reach:
        return f"Random mixing fits better, with an R0 of {figure(float(found.fits[RANDOM].implied.r0), 3)}."
    rivals = [
        f"{name} (R0 {figure(float(found.fits[name].implied.r0), 3)})"
        for name, gap in gaps.items()
        if gap <= reach
    ]
    return f"The sera cannot tell it from {' or '.join(rivals)}." * bool(rivals)


def findings(found: CalibrationResult) -> dict[str, str]:
    return {
        "Who is prone": _susceptibility(found),
        "Misfit": _misfit(found),
        "Interval": _interval(found),
        "Sera": _sera(found),
        "Model": _model(found),
    }


def _susceptibility(found: CalibrationResult) -> str:
    if (table := found.tables().get("susceptibility")) is None:
        return ""
    each = (
        f"{with_interval(row[0], row[1:])} at the ages {name}"
        for name, row in zip(table.index[1:], table.to_numpy()[1:], strict=True)
    )
    return (
        f"If susceptibility is 1 at the ages {table.index[0]}, it is {', and '.join(each)}. The intervals "
        "are 95%."
    )


def _misfit(found: CalibrationResult) -> str:
    if found.explains in ("yes", "unknown"):
        return ""
    sera, shares = found.sera, found.fit.implied.shares
    worst = int(deviances(sera.positive, sera.tested, shares).argmax())
    other = (
        ""
        if found.bands
        else " A susceptibility that differs by age (--susceptibility 0,15) may explain more."
    )
    return (
        f"It is worst at age {sera.labels[worst]}, where {sera.positive[worst]:,.0f} of "
        f"{sera.tested[worst]:,.0f} are positive ({sera.positive[worst] / sera.tested[worst]:.0%}) and "
        f"the model gives {shares[worst]:.0%}.{other}"
    )


def _interval(found: CalibrationResult) -> str:
    held = (
        "the sampling error of the sera" + ", and the error of the contacts" * found.posterior().of_contacts
    )
    misfit = found.fit.dispersion or 1
    wider = f" The sera's part is widened {np.sqrt(misfit):.1f} times for the misfit." * (misfit > 1.1)
    lacking = " The source has no draws, so its own error is left out." * (not found.posterior().of_contacts)
    return f"It allows for {held}.{wider}{lacking} It leaves out the choice of source or of model."


def _sera(found: CalibrationResult) -> str:
    sera = found.sera
    ages = sera.labels[0] + f" to {sera.labels[-1]}" * (len(sera.bands) > 1)
    return (
        f"{sera.positive.sum():,.0f} positive of {sera.tested.sum():,.0f}, at the ages {ages}. A "
        f"perfect model would have a deviance of about {found.fit.expected_deviance:.0f}."
    )


def _model(found: CalibrationResult) -> str:
    where = f" The population is that of {found.place}." * bool(found.place)
    kind = (
        "One outbreak that has run its course, among people who were all susceptible."
        if found.outbreak
        else (
            "An infection that has long been present at a steady level, without vaccination, and gives "
            "lifelong immunity."
        )
    )
    return (
        f"{kind} Tests are taken to be exact.{where} The chance that a contact infects, times the time for "
        f"which a case is infectious, is q = {figure(found.q, 3)}."
    )
