"""`phifit.validate` and its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from phifit.api.fit import Fit
from phifit.api.reportable import Reportable
from phifit.api.simulation import Simulation
from phifit.api.tabulation import Tabulation
from phifit.contacts.regrouping import regrouping
from phifit.data.align import align_surveys, in_layout
from phifit.data.groups.population import READING
from phifit.data.survey import Survey
from phifit.data.years import limits_of
from phifit.dynamics.settings import ModelInput
from phifit.errors import InputError, announce, checking_keywords, require_number
from phifit.hints import ByGroup, FileOrTable, Pairs
from phifit.inference.credits import credits_of
from phifit.notices import THE_SURVEY, code_of, inherited
from phifit.validation.prediction import FIT, predict
from phifit.validation.result import ValidationResult
from phifit.validation.scenarios import run_scenarios

_POPULATION = ("groups", "size", "activity", "column_groups", "column_size", "column_activity", *READING)


class Validation(ValidationResult, Reportable):
    """A fit tested on a survey, run through a model, or both. What was not asked for is None."""

    _page = "validation"

    @property
    def simulations(self) -> dict[str, Simulation] | None:
        """The runs behind the named rows of `outcomes`."""
        if self.scenarios is None:
            return None
        return {name: Simulation._of(run) for name, run in self.scenarios.runs.items()}

    @property
    def verdict(self) -> str:
        """Whether the fit holds up, and why. It starts with Yes, Partly, No, Unknown or Not tested."""
        from phifit.report.validation_text import verdict

        return verdict(self)

    def summary(self) -> str:
        """The text that the command prints."""
        from phifit.report.validation_text import validation_summary

        return validation_summary(self)


@checking_keywords
def validate(
    fit: Fit,
    survey: Survey | Tabulation | Sequence[Survey] | None = None,
    model: ModelInput | None = None,
    *,
    rule: str = "auto",
    use_activity: bool = False,
    adjust_activity: bool = False,
    equally_good: int = 20,
    age_limits: Sequence[float] | str | None = None,
    groups: FileOrTable | None = None,
    size: ByGroup | None = None,
    activity: ByGroup | None = None,
    column_groups: FileOrTable | None = None,
    column_size: ByGroup | None = None,
    column_activity: ByGroup | None = None,
    country: str | None = None,
    year: float | None = None,
    where: Pairs | None = None,
    row_sex: str | None = None,
    split_bands: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Validation:
    """Score a fit's prediction of another survey, run it through a model beside its rivals, or both.

    Args:
        fit: the fit to test.
        survey: a later or foreign Survey, which the fit has not seen.
        model: the path of a MODEL.toml, or a dict of the same shape.
        rule: what is held as sizes change: "reciprocal", "rescaled", "constant" or "tempered". "auto" takes
            the rule of the fit.
        use_activity: let the predictions know the survey's shares of all contacts, and not its sizes alone.
        adjust_activity: let activities give way where the links allow no valid mixing.
        equally_good: how many other phi with the same p to run the model on.
        age_limits: the groups to work in, where they are not the fit's. A fit by years takes the survey's.
        groups: the model's starting population, where it is not the fit's own.
        size: each group's people, in place of a file.
        activity: each group's contacts per person, or a function of time that gives them.
        column_groups: for two sexes, the other sex's groups.
        column_size: the other sex's sizes.
        column_activity: the other sex's activities.
        country: the model's population. With a survey, it also adds Prem et al.'s matrix to the baselines.
        year: the country's year, from 1950 to 2100. The default is 2024.
        where: rows of the groups file to keep, as {"year": 2030}.
        row_sex: for two sexes, which one the rows are, such as "M".
        split_bands: split population bands that cross an age limit, evenly by year.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
    """
    given = dict(locals())
    population = {
        name: given[name] for name in _POPULATION if given[name] is not None and given[name] is not False
    }
    country = population.pop("country", None) if model is None else population.get("country")
    _check(fit, survey, model, use_activity, population)
    require_number("equally_good", equally_good, whole=True)
    used, prediction, scenarios = fit.affinity.resolve(rule), None, None
    other = None if survey is None else _one_survey(survey)
    if age_limits is None and other is not None and fit.ages == "years":
        age_limits = limits_of(other.observation.layout) or None
    regroup = regrouping(fit.affinity, age_limits)
    of_others = inherited(fit.warnings)
    found: list[str] = []
    if (classes := fit.analysis.classes) is not None:
        found.append(f"the fit is judged by whole groups, with its classes of {classes.trait} added up.")
        fit = Fit(fit.analysis)
    if other is not None:
        target = in_layout(other, regroup.layout, other.name or "the survey", "the fit").observation
        prediction = predict(
            fit, regroup, target, rule, adjust_activity, use_activity, country or target.country
        )
        used = prediction.rule
        lasting = (
            own for own in target.warnings if not (prediction.ranged and code_of(own) == "spanning_ranges")
        )
        of_others += inherited(lasting, THE_SURVEY)
        found += prediction.warnings
    if model is not None:
        options = population | {"adjust_activity": adjust_activity, "age_limits": age_limits}
        scenarios = run_scenarios(fit, model, rule, equally_good, options)
        found += scenarios.warnings
        used = used if prediction else str(scenarios.runs[FIT].rule)
    else:
        found += regroup.warnings(fit.affinity)
    announce(found)
    credits = credits_of(fit, population.get("country") or (other and other.observation.country))
    return Validation(regroup.layout, used, prediction, scenarios, (*found, *of_others), credits)


def _check(fit: Any, survey: Any, model: Any, use_activity: bool, population: dict[str, Any]) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"a {type(fit).__name__} is not a fit", "Make one with phifit.fit or phifit.load.")
    if survey is None and model is None:
        raise InputError("there is nothing to validate against", "Give another survey, a model, or both.")
    if use_activity and survey is None:
        raise InputError("use_activity applies to a survey", "Give one, or leave it out.")
    if population and model is None:
        name = next(iter(population))
        raise InputError(f"{name} applies to a model", "A survey brings its own sizes: leave it out.")


def _one_survey(survey: Any) -> Survey:
    surveys = align_surveys(survey)
    if len(surveys) > 1:
        raise InputError(f"there are {len(surveys)} surveys", "Validate against one at a time (see --where).")
    return surveys[0]
