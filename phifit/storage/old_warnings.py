"""The codes of saved warnings. Formats 1 and 2 hold only their text, so there each is known by a phrase."""

from collections.abc import Mapping

from phifit.notices import SEVERITIES, Notice

# As 0.1.0 and 0.2.0 worded them. The first that matches counts.
_PHRASES = {
    "rest on the prior": "rests_on_prior",
    "Congo was taken": "which_congo",
    "looks transposed": "transposed",
    "read as contacts per person": "prior_not_per_person",
    "counted as one contact": "row_as_one_contact",
    "were not read as contacts": "unread_contacts",
    "hides how mixing changed": "time_hides_change",
    "links none of them": "unlinked_panel",
    "given the same population": "shared_population",
    "but the population is that of": "other_countrys_population",
    "spaced as plain numbers": "times_as_numbers",
    "starts again each year": "time_restarts",
    "the cells were read as": "kind_guessed",
    "far from reciprocal": "not_reciprocal",
    "looks like a code": "missing_code",
    "but was read as a group": "doubtful_group",
    "rates are for a whole diary": "whole_diaries",
    "are only relative": "relative_sizes",
    "is not an estimate": "not_an_estimate",
    "do not identify": "unidentified",
    "no minimum was reached": "no_minimum",
    "the best lambda is not known": "best_lambda_unknown",
    "only weakly": "weakly_fixed",
    "departs from the survey's own table": "departs_from_table",
    "fatigue is weakly fixed": "weak_fatigue",
    "does not follow the trend": "misses_the_trend",
    "nothing could be held out": "nothing_held_out",
    "and leaves out": "filter_kept",
    "have their ends reversed": "reversed_range",
    "filter removes nothing": "idle_filter",
    "are in several settings": "several_settings",
    "of unknown setting": "unknown_setting",
    "which --settings does not name": "other_setting",
    "files were put together": "files_joined",
    "missing in those rows": "missing_in_rows",
    "read as one contact each": "contact_columns",
    "each at its middle": "period_middles",
    "was skipped as": "skipped_row",
    "skipped as a title": "skipped_title",
    "was not used": "not_used",
    "read as the groups'": "columns_read",
    "evenly by year": "band_split",
    "shared among its years": "band_shared",
    "no year was given": "default_year",
    "is under the licence": "licence",
    "folds, several at a time": "folds",
    "participants were weighted": "weighted",
    "contacts were weighted": "weighted",
}


def with_code(text: str, saved: Mapping[str, str | None]) -> str:
    code = (
        saved[text]
        if text in saved
        else next((code for phrase, code in _PHRASES.items() if phrase in text), None)
    )
    # A later release may have more codes.
    return Notice(code, text) if code in SEVERITIES and code else text
