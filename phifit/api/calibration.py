"""`phifit.calibrate` and its result."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from phifit.api.fit import Fit, load, opened
from phifit.api.referencing import bundled
from phifit.api.reportable import Reportable
from phifit.api.simulation import Simulation
from phifit.calibration.calibrating import calibrate_sources
from phifit.calibration.result import CalibrationResult
from phifit.calibration.simulating import Calibrated
from phifit.dynamics.settings import ModelInput
from phifit.errors import InputError, announce, checking_keywords
from phifit.hints import FileOrTable, Pairs
from phifit.inference.result import FitResult
from phifit.notices import origin_of
from phifit.projection.result import ProjectionResult
from phifit.storage.calibration_file import SOURCE, read_state


class Calibration(CalibrationResult, Reportable):
    """R0 fitted to serology. Its figures are for the best source of contacts; `ranking` has them all."""

    _page = "calibration"

    def summary(self) -> str:
        """The text that `phifit calibrate` prints."""
        from phifit.report.calibration_text import calibration_summary

        return calibration_summary(self)

    @checking_keywords
    def simulate(
        self,
        model: ModelInput,
        *,
        age_limits: Sequence[float] | str | None = None,
        scale: Pairs | None = None,
    ) -> Simulation:
        """Run an epidemic on the best source, in the same population, with the fitted R0 and susceptibility.

        Its intervals include their uncertainty, and that of the contacts.

        Args:
            model: the path of a MODEL.toml, or a dict of the same shape, without beta or r0.
            age_limits: the lowest ages of other groups than the source's.
            scale: factors for contacts from t = 0 on, as {"school": 0}.
        """
        result = Calibrated.of(self).run(model, {"age_limits": age_limits, "scale": scale})
        announce(result.known_warnings)
        return Simulation._of(result)


@checking_keywords
def calibrate(
    source: Any,
    serology: FileOrTable,
    *,
    outbreak: bool = False,
    susceptibility: Sequence[float] | str | None = None,
    groups: FileOrTable | None = None,
    size: Any = None,
    country: str | None = None,
    year: float | None = None,
    at: float | str | None = None,
    survey: str | None = None,
    where: Pairs | None = None,
    split_bands: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Calibration:
    """Fit R0 to a serological survey, and rank sources of contacts by how well they explain it.

    Args:
        source: a fit, a projection, a matrix of contacts per person with ages as labels, the path of a fit or
            a matrix, "reference", "reference:close" or "prem". Several go in a list, or in a dict by name.
        serology: a file or DataFrame with `age`, `positive` and `tested`, or with a row for each person. An
            age may be a band.
        outbreak: the positives are from one outbreak. Otherwise the infection has long been present, and
            immunity is for life.
        susceptibility: the lowest ages of bands, as [0, 15]. The susceptibility of each is fitted,
            relative to that of the first.
        groups: the tested population, as a groups file or a DataFrame. The default is each source's own.
        size: the same as a Series or dict, by age band.
        country: take the population from this country, by name or ISO code. It needs phifit[countries].
        year: the country's year, from 1950 to 2100. The default is 2024.
        at: for a fit over time, the time whose contacts to take.
        survey: for a joint fit, the name of one survey.
        where: rows to keep, as {"serology.sex": "F"}. With a groups file, plain names refer to that file.
        split_bands: split population bands that cross an age limit, evenly by year.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
    """
    given = dict(locals())
    if given.pop("size") is not None:
        if groups is not None:
            raise InputError("size and groups both give the population", "Give one of them.")
        given["groups"] = {"size": size}
    result = calibrate_sources(
        _named(given.pop("source")), given.pop("serology"), **given | {"outbreak": bool(outbreak)}
    )
    announce(warning for warning in result.warnings if not origin_of(warning))
    return Calibration._of(result)


def _named(source: Any) -> dict[str, Any]:
    """Each under a name of its own, with saved fits opened."""
    if isinstance(source, Mapping):
        pairs = [(str(name), given) for name, given in source.items()]
    else:
        kinds = (str, os.PathLike, FitResult, ProjectionResult, pd.DataFrame)
        several = isinstance(source, list | tuple) and all(
            isinstance(item, kinds) or getattr(item, "ndim", 0) == 2 for item in source
        )
        pairs = [(_name_of(given), given) for given in (source if several else [source])]
    if not pairs:
        raise InputError(
            "no source of contacts is given", "Give a fit, a matrix, reference or reference:close."
        )
    counts = Counter(name for name, _ in pairs)
    return {
        name + f" ({place})" * (counts[name] > 1): opened(given)
        for place, (name, given) in enumerate(pairs, 1)
    }


def _name_of(given: Any) -> str:
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        # Results are shared, so they name files without their folders.
        return (path.resolve().parent if path.name == "fit.json" else path).name or str(given)
    if isinstance(given, FitResult):
        return given.analysis.bundled_as or (not given.several and given.observations[0].name) or "fit"
    return (given.place or "projection") if isinstance(given, ProjectionResult) else "matrix"


def saved_calibration(file: Path) -> Calibrated:
    state = read_state(file)
    source: Fit | None = None
    if (name := state.get("source")) is not None:
        source = load(file.parent / SOURCE) if name == SOURCE else Fit(bundled(name))
    return Calibrated.from_state(state, source)
