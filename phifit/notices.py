"""What phifit tells the user beside a result. Each notice is a string, with a code for programs to go by."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self

THE_FIT, THE_SURVEY = "the fit", "the survey"


class Severity(IntEnum):
    MAY_BE_WRONG = 0
    # Also the severity of a string that has no code.
    CAUTION = 1
    ROUTINE = 2
    # An account of what was asked for. It is printed as a note, and raises no Python warning.
    NOTE = 3


_CODES = {
    Severity.MAY_BE_WRONG: """unlike_the_surveys distant_population unsupported_activity rests_on_prior
        which_congo no_population fitted_to_this_survey broken_axioms transposed
        prior_not_per_person row_as_one_contact unread_contacts time_hides_change unlinked_panel
        no_repeated_person left_out_of_ratios shared_population other_countrys_population times_as_numbers
        time_restarts kind_guessed not_reciprocal missing_code doubtful_group whole_diaries relative_sizes
        equal_activity surveys_differ beta_above_one change_too_late infection_lost not_an_estimate
        unidentified no_minimum best_lambda_unknown weakly_fixed departs_from_table weak_fatigue
        misses_the_trend nothing_held_out sera_unexplained nobody_ages not_lifted""",
    Severity.CAUTION: """few_respondents cell_disagrees one_sided_zero rows_filled
        spanning_ranges weighted""",
    Severity.ROUTINE: """idle_filter several_settings unknown_setting other_setting files_joined
        missing_in_rows contact_columns period_middles skipped_row skipped_title not_used columns_read
        band_split band_shared default_year licence nothing_adjusted folds""",
    Severity.NOTE: """filter_kept reversed_range""",
}
SEVERITIES = {code: severity for severity, codes in _CODES.items() for code in codes.split()}


class Notice(str):
    """A message with a code, which it keeps when text is added to it."""

    code: str
    # For an inherited notice: where it came from, such as the fit, and its wording there.
    origin: str
    original: str

    def __new__(cls, code: str, text: str, origin: str = "", original: str = "") -> Self:
        assert not code or code in SEVERITIES, code
        notice = super().__new__(cls, text)
        notice.code, notice.origin, notice.original = code, origin, original
        return notice

    def __add__(self, more: str) -> "Notice":
        return Notice(self.code, f"{self}{more}")

    def __radd__(self, more: str) -> "Notice":
        return Notice(self.code, f"{more}{self}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, str(self), self.origin, self.original)


def code_of(text: str) -> str:
    return getattr(text, "code", "")


def origin_of(text: str) -> str:
    return getattr(text, "origin", "")


def severity_of(text: str) -> Severity:
    return SEVERITIES.get(code_of(text), Severity.CAUTION)


def inherited(texts: Iterable[str], origin: str = THE_FIT) -> tuple[str, ...]:
    return tuple(Notice(code_of(text), f"from {origin}: {text}", origin, text) for text in texts)
