"""The page of a calibration."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from phifit.arrays import quantiles
from phifit.calibration.result import RANDOM, CalibrationResult
from phifit.calibration.simulating import Calibrated
from phifit.inference.result import FitResult
from phifit.report import calibration_text as words
from phifit.report.content import HALF, LOW, Chart, Files, Listing, NextStep, Page, PageSection
from phifit.report.figures import lines
from phifit.report.pages import mixing
from phifit.report.reference_text import credit_sentence
from phifit.report.text import capital, figure
from phifit.storage.calibration_file import NAME, SOURCE, saved_content
from phifit.storage.saving import fit_json


def charts(found: CalibrationResult) -> dict[str, Chart]:
    sera = (
        "Each dot is one age or band, and its area shows how many were tested. The band is the best "
        "source's 95% interval."
    )
    force = (
        "The force of infection that each source implies. The sera fix it only at ages where some are "
        "still negative."
    )
    ranks = f"Shorter is better. A perfect model would score about {found.fit.expected_deviance:.0f}."
    deviances = {name: own.deviance for name, own in found.fits.items()}
    return {
        "sera": Chart("The sera, and each source's curve", sera, partial(_sera, found=found), HALF),
        "ranking": Chart(
            "Misfit of each source",
            ranks,
            partial(lines.bars, values=deviances, x="Deviance", marked=[found.best]),
            HALF,
        ),
        "force": Chart("Force of infection", force, partial(_force, found=found), LOW),
    }


def page(found: CalibrationResult) -> Page:
    facts = {
        f"R0, with {found.best}": figure(found.r0, 3),
        "its 95% interval": f"{figure(found.r0_lower, 3)} to {figure(found.r0_upper, 3)}",
        "explains the sera": found.explains,
        "people tested": f"{found.sera.tested.sum():,.0f}",
    }
    listings = [Listing(name, capital(name), table) for name, table in found.tables().items()]
    steps = [
        NextStep(
            "Run an epidemic with this R0 and its uncertainty. Leave beta and r0 out of the model:",
            "phifit simulate THIS_FOLDER --model MODEL.toml",
        )
    ]
    return Page(
        "calibration",
        f"Contacts against sera{f' in {found.place}' * bool(found.place)}",
        words.verdict(found),
        ["sera", "ranking"],
        facts,
        words.findings(found) | {"Credits": capital(credit_sentence(found.credits))},
        steps * isinstance(found.contacts_from, FitResult),
        found.warnings,
        charts(found),
        [PageSection("Source by source", (), ("force",), listings)],
        lambda: _files(found),
        sources=found.files,
    )


def _files(found: CalibrationResult) -> Files:
    fit = found.contacts_from if isinstance(found.contacts_from, FitResult) else None
    name = fit and (fit.analysis.bundled_as or SOURCE)
    content = saved_content(found.to_dict(), Calibrated.of(found).state() | {"source": name})
    return {
        **mixing.data_files(found.tables(), NAME, content),
        **({SOURCE: fit_json(fit)} if fit and name == SOURCE else {}),
    }


def _curves(ax: Axes, found: CalibrationResult, quantity: str) -> dict[str, Line2D]:
    """Over the ages that were tested."""
    last = int(min(found.sera.bands[-1].upper, len(found.fit.implied.force)))
    ages, drawn = np.arange(int(found.sera.bands[0].lower) * found.outbreak, last), {}
    for place, (name, own) in enumerate(sorted(found.fits.items(), key=lambda item: item[0] == RANDOM)):
        colour = lines.GREY if name == RANDOM else lines.PALETTE[place % 6]
        values = getattr(own.implied, quantity)[ages]
        (drawn[name],) = ax.plot(ages + 0.5, values, color=colour, ls=lines.DASHES[place % 4], lw=1.7)
    ax.set_xlim(ages[0], last)
    return drawn


def _sera(ax: Axes, found: CalibrationResult) -> None:
    sera, ends = found.sera, quantiles(found.posterior().positive)
    years = np.arange(ends.shape[1]) + 0.5
    areas = 6 + 70 * sera.tested / sera.tested.max()
    ax.scatter(
        found.fit.infection.tested_ages @ years,
        sera.positive / sera.tested,
        areas,
        lines.BLACK,
        alpha=0.45,
        lw=0,
        clip_on=False,
    )
    ax.fill_between(years, ends[0], ends[1], color=lines.BLUE, alpha=0.16, lw=0)
    entries = _curves(ax, found, "positive")
    lines.frame(ax, "Age", "Positive")
    lines.from_zero(ax, percent=True)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.02))
    lines.legend(ax, entries, longest=24)


def _force(ax: Axes, found: CalibrationResult) -> None:
    entries = _curves(ax, found, "force")
    lines.frame(ax, "Age", "Over the outbreak" if found.outbreak else "Per year")
    lines.from_zero(ax)
    lines.legend(ax, entries, longest=24)
