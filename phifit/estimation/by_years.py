"""When a fit is by single years of age, and how it is stated in the user's groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.data.checks import data_warnings, lasting_warnings
from phifit.data.observation import Observation
from phifit.data.records.tabulation import TabulationResult
from phifit.data.spreading import spread_survey
from phifit.data.survey import survey_of
from phifit.data.tables.kinds import Reports
from phifit.errors import InputError, require_choice
from phifit.model.problem import Choices, Problem
from phifit.model.rules import RULES
from phifit.model.setting_shares import shares_of
from phifit.model.yearly import Yearly
from phifit.notices import code_of
from phifit.progress import track
from phifit.solvers.counts.year_model import fit_years

AGES = ("auto", "years", "bands")
_NEEDS = (
    "Give --participants, --contacts and a population by age, with --age-limits in whole years. Age can be "
    "crossed with one trait of up to three values, and there can be no --links or --balance."
)


def is_by_years(ages: str, observations: Sequence[Observation], choices: Choices) -> bool:
    """Whether the fit is by single years. `years` is refused where the data or options rule it out."""
    require_choice("ages", ages, AGES)
    obstacle = _obstacle(observations, choices)
    if ages == "years" and obstacle is not None:
        raise obstacle
    usual = all(item.records is not None and item.records.usual for item in observations)
    return ages == "years" or (ages == "auto" and obstacle is None and usual)


def _obstacle(observations: Sequence[Observation], choices: Choices) -> InputError | None:
    records = [item.records for item in observations if item.records is not None]
    if len(records) < len(observations):
        return InputError(
            "a fit by years needs the ages of participants and contacts, which these data lack",
            f"{_NEEDS} Or use --ages bands.",
        )
    if len({item.grid for item in records}) > 1:
        return InputError("the surveys spell the sexes differently", "Spell them alike, or use --ages bands.")
    holds_phi = len(records) > 1 and choices.rule != "auto" and not RULES[choices.rule].holds_odds
    clashes = {
        f"method {choices.method}": choices.method not in ("auto", "likelihood"),
        "a family": choices.family != "full",
        "a lambda": choices.lam is not None,
        "--smoothing": choices.smoothing is not None,
        "--age-ranges": any(item.range_rule for item in records),
        f"a joint fit under the rule {choices.rule}": holds_phi,
    }
    for name, clash in clashes.items():
        if clash:
            remedy = "Leave it out, or use --ages bands. --age-ranges spread makes an honest table for that."
            return InputError(f"{name} applies to a table in bands, and not to a fit by years", remedy)
    return None


def spread_tabulation(tabulation: TabulationResult) -> TabulationResult:
    """Each survey is spread by its own fit, so that it borrows nothing from those it may be compared with."""
    tallies = []
    for tally in track(tabulation._tallies, len(tabulation._tallies), "Spreading ranges"):
        if tally.survey is None or (records := tally.survey.observation.records) is None:
            raise InputError(
                "--age-ranges spread needs a fit by years, which these data do not allow", _NEEDS
            )
        survey = tally.survey.observation
        spread = spread_survey(
            survey, fit_years(Problem((survey,), Choices("likelihood", ages="years"))).yearly.rates(0)
        )
        counts, participants = np.asarray(spread.counts), np.asarray(spread.participants)
        said = [*records.notes, *(note for note in survey.warnings if code_of(note) == "spanning_ranges")]
        found = data_warnings(
            spread, Reports(spread.layout, counts, {}, respondents=spread.respondents), kind_given=True
        )
        spread = replace(spread, warnings=(*said, *found))
        tallies.append(
            replace(
                tally,
                counts=counts,
                participants=participants,
                survey=survey_of(spread, counts),
                warnings=spread.warnings,
                settings=spread.settings,
            )
        )
    return replace(tabulation, _tallies=tuple(tallies))


def spread_by(problem: Problem, yearly: Yearly) -> Problem:
    """The problem with the tables that the fit implies, and no warnings of ranges put at their middles."""
    if not problem.by_years:
        return problem
    observations = []
    for number, item in enumerate(problem.observations):
        spread = spread_survey(item, yearly.rates(number))
        notes = () if item.records is None else item.records.notes
        lasting = lasting_warnings(spread, problem.choices.prior is not None)
        observations.append(replace(spread, warnings=(*notes, *lasting)))
    return Problem(tuple(observations), problem.choices)


def spread_alike(problem: Problem, yearly: Yearly) -> Problem:
    """Ranges shared out by each survey's own activities, but one pattern for all. A survey's own pattern
    follows its noise, and a test of change would then count that noise twice."""
    surveys = range(len(problem.observations))

    def logs(survey: int) -> Floats:
        return np.log(np.where((rates := yearly.rates(survey)) > 0, rates, 1))

    mean, weights = sum(map(logs, surveys)) / len(surveys), row_shares(yearly.grid.mask * yearly.size)
    observations = []
    for survey, item in enumerate(problem.observations):
        departure = logs(survey) - mean
        rows, columns = ((part * weights).sum(axis=2) for part in (departure, departure.transpose(0, 2, 1)))
        observations.append(
            spread_survey(item, np.exp(mean + rows[:, :, None] + columns[:, None]) * yearly.grid.mask)
        )
    return Problem(tuple(observations), problem.choices)


def with_fitted_activity(problem: Problem, yearly: Yearly) -> Problem:
    """Activities rest on both sides' reports. Rows that report nothing get the fitted shares."""
    observations = []
    for item, layers, size in zip(
        problem.observations, yearly.grouped(problem.layout), yearly.sizes, strict=True
    ):
        flows = layers.sum(axis=0) * size.sum()
        reported = item.reported & item.observed.any(axis=1)
        observations.append(
            replace(
                item,
                pbar=item.layout.shares(flows.sum(axis=1)),
                activity=flows.sum(axis=1) / item.size,
                reported=reported,
                observed=np.where(reported[:, None], item.observed, row_shares(flows)),
                fitted_settings=None if problem.by_years else shares_of(yearly.settings, layers),
            )
        )
    return Problem(tuple(observations), problem.choices)
