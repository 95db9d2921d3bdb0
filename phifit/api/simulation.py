"""`phifit.simulate` and its result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from phifit.api.reportable import Reportable
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.settings import ModelInput
from phifit.errors import announce, checking_keywords
from phifit.hints import ByGroup, FileOrTable, Matrix, Pairs
from phifit.inference.result import FitResult
from phifit.projection.result import ProjectionResult

if TYPE_CHECKING:
    from phifit.calibration.result import CalibrationResult


class Simulation(SimulationResult, Reportable):
    """A finished run. Tables have a row for each time and a column for each group; each is a fresh copy."""

    _page = "simulation"

    @classmethod
    def _of(cls, result: Any) -> Self:
        return super()._of(replace(result, runs={name: cls._of(run) for name, run in result.runs.items()}))

    def summary(self) -> str:
        """The text that `phifit simulate` prints."""
        from phifit.report.simulation_text import simulation_summary

        return simulation_summary(self)

    def __repr__(self) -> str:
        return self.summary()


@checking_keywords
def simulate(
    source: FitResult | ProjectionResult | CalibrationResult | Matrix | Callable[..., Matrix] | None,
    model: ModelInput,
    *,
    groups: FileOrTable | None = None,
    size: ByGroup | None = None,
    activity: ByGroup | Callable[[float], ByGroup] | None = None,
    country: str | None = None,
    year: float | None = None,
    age_limits: Sequence[float] | str | None = None,
    scale: Pairs | None = None,
    at: float | str | None = None,
    survey: str | None = None,
    follow_times: bool = False,
    classes: int | None = None,
    cv: ByGroup | None = None,
    alike: float | None = None,
    rule: str = "auto",
    column_groups: FileOrTable | None = None,
    column_size: ByGroup | None = None,
    column_activity: ByGroup | Callable[[float], ByGroup] | None = None,
    links: FileOrTable | None = None,
    adjust_activity: bool = False,
    where: Pairs | None = None,
    row_sex: str | None = None,
    split_bands: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Simulation:
    """Run a forward model, with p worked out afresh as the groups' sizes change.

    Args:
        source: a fit, a projection, a calibration, a matrix phi, or a function that gives one: `phi(t)`, or
            `phi(t, state)`, where `state["I"]` is each group's people in I. None for the model "pairing".
        model: the path of a MODEL.toml, or a dict of the same shape.
        groups: the starting population, as a groups file or a DataFrame. The default is the source's own.
        size: each group's people, in place of a file.
        activity: each group's contacts per person, or a function of time that gives them.
        country: take the population from this country, by name or ISO code. It needs phifit[countries].
        year: the country's year, from 1950 to 2100. The default is 2024.
        age_limits: the lowest ages of other groups. A fit by years takes any.
        scale: factors for contacts from t = 0 on, as {"school": 0, "65+": 0.3}. A target R0 is that of
            the contacts before scaling.
        at: for a fit over time, the time whose contacts to take.
        survey: for a joint fit, the name of one survey, which is then taken with its own pattern.
        follow_times: let contacts follow the fit's times, from `at` or the first. Dates count in days.
        classes: split each group into this many classes of activity, which keep its mean and its CV.
        cv: the lasting coefficient of variation of activity, for all groups or for each. The default is the
            fit's `activity_cv`, if that is lasting.
        alike: how classes mix, from -1 (the most active with the least) to 1 (each with its own). The default
            is 0, in proportion, or the fit's own.
        rule: what is held as sizes change: "reciprocal", "rescaled", "constant" or "tempered". "auto" is the
            fit's own. A bare phi is held constant.
        column_groups: for two sexes, the other sex's groups.
        column_size: the other sex's sizes.
        column_activity: the other sex's activities.
        links: for a bare phi, a table of 0 and 1 that says who can mix with whom.
        adjust_activity: let activities give way where the links allow no valid mixing.
        where: rows of the groups file to keep, as {"year": 2030}.
        row_sex: for two sexes, which one the rows are, such as "M".
        split_bands: split population bands that cross an age limit, evenly by year.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
    """
    given = dict(locals())
    result = run(given.pop("source"), given.pop("model"), given)
    announce(result.known_warnings)
    return result


def run(source: Any, model: ModelInput, options: Mapping[str, Any]) -> Simulation:
    """Its warnings are left for the caller to announce."""
    # Imported on use, so that a fit does not wait for the integrators.
    from phifit.calibration.result import CalibrationResult
    from phifit.calibration.simulating import Calibrated
    from phifit.dynamics.run import run_model

    source = Calibrated.of(source) if isinstance(source, CalibrationResult) else source
    return Simulation._of(
        source.run(model, options) if isinstance(source, Calibrated) else run_model(source, model, **options)
    )


class Simulating:
    @checking_keywords
    def simulate(
        self,
        model: ModelInput,
        *,
        groups: FileOrTable | None = None,
        size: ByGroup | None = None,
        activity: ByGroup | Callable[[float], ByGroup] | None = None,
        country: str | None = None,
        year: float | None = None,
        age_limits: Sequence[float] | str | None = None,
        scale: Pairs | None = None,
        at: float | str | None = None,
        survey: str | None = None,
        follow_times: bool = False,
        classes: int | None = None,
        cv: ByGroup | None = None,
        alike: float | None = None,
        rule: str = "auto",
        column_groups: FileOrTable | None = None,
        column_size: ByGroup | None = None,
        column_activity: ByGroup | Callable[[float], ByGroup] | None = None,
        links: FileOrTable | None = None,
        adjust_activity: bool = False,
        where: Pairs | None = None,
        row_sex: str | None = None,
        split_bands: bool = False,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> Simulation:
        """Run a forward model on these contacts, as `phifit.simulate` does.

        Args:
            model: the path of a MODEL.toml, or a dict of the same shape.
            groups: the starting population, as a groups file or a DataFrame. The default is the source's own.
            size: each group's people, in place of a file.
            activity: each group's contacts per person, or a function of time that gives them.
            country: take the population from this country, by name or ISO code. It needs phifit[countries].
            year: the country's year, from 1950 to 2100. The default is 2024.
            age_limits: the lowest ages of other groups. A fit by years takes any.
            scale: factors for contacts from t = 0 on, as {"school": 0, "65+": 0.3}. A target R0 is that of
                the contacts before scaling.
            at: for a fit over time, the time whose contacts to take.
            survey: for a joint fit, the name of one survey, which is then taken with its own pattern.
            follow_times: let contacts follow the fit's times, from `at` or the first. Dates count in days.
            classes: split each group into this many classes of activity, which keep its mean and its CV.
            cv: the lasting coefficient of variation of activity, for all groups or for each. The default is
                the fit's `activity_cv`, if that is lasting.
            alike: how classes mix, from -1 (the most active with the least) to 1 (each with its own). The
                default is 0, in proportion, or the fit's own.
            rule: what is held as sizes change: "reciprocal", "rescaled", "constant" or "tempered". "auto" is
                the fit's own. A bare phi is held constant.
            column_groups: for two sexes, the other sex's groups.
            column_size: the other sex's sizes.
            column_activity: the other sex's activities.
            links: for a bare phi, a table of 0 and 1 that says who can mix with whom.
            adjust_activity: let activities give way where the links allow no valid mixing.
            where: rows of the groups file to keep, as {"year": 2030}.
            row_sex: for two sexes, which one the rows are, such as "M".
            split_bands: split population bands that cross an age limit, evenly by year.
            encoding: that of text files, such as "cp1250", where it is not UTF-8.
            separator: what separates the cells of text files, if phifit cannot tell.
            decimal: the decimal mark, "." or ",", if phifit cannot tell.
        """
        given = dict(locals())
        return simulate(given.pop("self"), **given)
