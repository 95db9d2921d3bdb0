"""`phifit.tabulate` and its result."""

from dataclasses import fields
from typing import Any

from phifit.api.reportable import Reportable
from phifit.data.records.options import RecordOptions
from phifit.data.records.tabulate import tabulate_records
from phifit.data.records.tabulation import TabulationResult
from phifit.errors import announce, require_keywords


class Tabulation(TabulationResult, Reportable):
    """Counts from survey records. `phifit.fit` takes it as it is.

    With `split`, the tables have the survey's value in each such column as the first levels of their index.
    """

    _page = "tabulation"


def tabulate(participants: Any, contacts: Any, population: Any = None, **options: Any) -> Tabulation:
    """Count who reports contacts with whom, from records in the layout of socialcontactdata.org.

    Args:
        participants, contacts: a file or DataFrame, or a list whose later items are joined to the first.
            A day file, with a row for each participant and day, is such an item.
        population: the groups' sizes, as a file, DataFrame, Series or dict. Fitting needs it.
        age_limits: each age group's lowest age.
        by: categories to group by, or to cross with age: "gender" means part_gender and cnt_gender.
        where: records to keep, as {"country": "Italy"} or ["phys_contact=1", "cnt_work!=1"]. A name such as
            "population.year" aims at one file.
        split: a column of the participants, for one survey for each of its values; or a list of columns.
        time: a column of numbers or dates, by which the surveys are ordered and spaced. With `split`, each
            survey is at the median of its diaries. `time_of` gives the times of values that are neither.
        person: a column that says who is who across waves. Resampling and folds then take whole people.
        rename: other names of columns, as {"id": "part_id"}.
        missing_contact_age: "ignore" drops that contact; "remove" drops its participant.
        age_ranges: what the table does with an age given as a range: "middle", "draw" with `seed`, or
            "spread", which shares it among the groups by a fit by years. Leave it out for a fit by years.
        settings: such as ["home", "school", "work"], read from cnt_home and so on. A contact counts once, in
            the first that it is in, and the rest are "other".
        setting_column: a column of the contacts that holds each one's setting, in place of those.
        weights, day_weights, age_weights, weight_cap: a column of weights, and those that phifit works out.
        max_contacts: keep a seeded sample of this many contacts from a longer diary.
        two_sex, row_sex, balance, links, fill_empty_rows, ordered, split_bands, encoding, separator,
            decimal, name: as for `read_survey`.
    """
    require_keywords(options, (field.name for field in fields(RecordOptions)), tabulate)
    result = tabulation_of(participants, contacts, population, RecordOptions(**options))
    announce(result.warnings)
    return result


def tabulation_of(participants: Any, contacts: Any, population: Any, options: RecordOptions) -> Tabulation:
    """Its warnings are left for the caller to announce."""
    result = tabulate_records(participants, contacts, population, options)
    if options.age_ranges == "spread":
        # Only this option needs the solvers.
        from phifit.estimation.by_years import spread_tabulation

        result = spread_tabulation(result)
    return Tabulation._of(result)
