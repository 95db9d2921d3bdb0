"""`phifit.tabulate` and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from phifit.api.reportable import Reportable
from phifit.data.records.options import RecordOptions
from phifit.data.records.tabulate import tabulate_records
from phifit.errors import announce, checking_keywords
from phifit.hints import FileOrTable, Pairs
from phifit.inference.description.result import DescribedTabulation


class Tabulation(DescribedTabulation, Reportable):
    """Counts from survey records. `phifit.fit` takes it as it is.

    With `split`, the tables have the survey's value in each such column as the first levels of their index.
    """

    _page = "tabulation"

    def summary(self) -> str:
        """The text that `phifit tabulate` prints."""
        if self._description is None:
            return super().summary()
        from phifit.report.description_text import description_summary

        return f"{super().summary()}\n\n{description_summary(self, self._description)}"


@checking_keywords
def tabulate(
    participants: FileOrTable | Sequence[FileOrTable],
    contacts: FileOrTable | Sequence[FileOrTable],
    population: FileOrTable | None = None,
    *,
    age_limits: Sequence[float] | str | None = None,
    by: Sequence[str] | str | None = None,
    settings: Sequence[str] | str | None = None,
    setting_column: str | None = None,
    describe: Sequence[str] | str | None = None,
    where: Pairs | None = None,
    close: bool = False,
    country: str | None = None,
    year: float | None = None,
    split: Sequence[str] | str | None = None,
    time: str | None = None,
    time_of: Pairs | None = None,
    person: str | None = None,
    rename: Mapping[str, str] | Sequence[str] | None = None,
    missing_contact_age: str = "ignore",
    age_ranges: str | None = None,
    weights: str | None = None,
    contact_weights: str | None = None,
    day_weights: bool = False,
    age_weights: bool = False,
    weight_cap: float | None = None,
    max_contacts: int | None = None,
    split_bands: bool = False,
    fill_empty_rows: bool = False,
    two_sex: bool = False,
    row_sex: str | None = None,
    balance: float = 0.5,
    links: FileOrTable | None = None,
    ordered: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
    name: str = "",
) -> Tabulation:
    """Count who reports contacts with whom, from records in the layout of socialcontactdata.org.

    Args:
        participants: a file or DataFrame with a row for each participant, or a list whose later items add
            rows or columns. A day file, with a row for each participant and day, is such an item.
        contacts: the same, with a row for each contact, or with numbered columns such as contact1_age.
        population: the groups' sizes, as a file, DataFrame, Series or dict. Fitting needs it, or `country`.
        age_limits: each age group's lowest age, such as [0, 18, 65].
        by: categories to group by, or to cross with age: "gender" means part_gender and cnt_gender.
        settings: such as ["home", "school", "work"], read from cnt_home and so on. A contact counts once, in
            the first that it is in, and the rest are "other".
        setting_column: a column of the contacts that holds each one's setting, in place of those.
        describe: columns of the participants for `means` and `rate_ratios`, as ["age", "sex", "hh_size"].
            "hh_size:1:2:5" makes bands that start at those values, and "hh_size=2" sets the reference level.
        where: records to keep, as {"country": "Italy"} or ["phys_contact=1", "cnt_work!=1"]. A name such as
            "population.year" aims at one file.
        close: keep only the close contacts, which are physical and last 15 minutes or more.
        country: take the population from this country, by name or ISO code. It needs phifit[countries].
            It may also name a column that holds each survey's country.
        year: the country's year, from 1950 to 2100. The default is 2024.
        split: a column of the participants, or a list of them, for one survey for each value.
        time: a column of numbers or dates, by which the surveys are ordered and spaced. With `split`, each
            survey is at the median of its diaries.
        time_of: the times of values of that column that are neither, as {"baseline": "2017-03-01"}.
        person: a column that says who is who across waves. Resampling and folds then take whole people.
        rename: other names of columns, as {"id": "part_id"}.
        missing_contact_age: "ignore" drops that contact, and "remove" its participant.
        age_ranges: what the table does with a range of ages: "middle", "draw" with `seed`, or "spread", which
            shares it among the groups by a fit by years. Leave it out for a fit by years.
        weights: the participants' column of survey weights.
        contact_weights: the contacts' column that says how many contacts a row stands for, or gives its
            weight, such as hours.
        day_weights: weigh weekdays and weekends 5 to 2.
        age_weights: weigh participants to the population's ages.
        weight_cap: the largest weight, as a multiple of its group's mean.
        max_contacts: keep a seeded sample of this many contacts from a longer diary.
        split_bands: split population bands that cross an age limit, evenly by year. They are split without
            it too, with a warning, unless `age_ranges` or `links` rules out a fit by years.
        fill_empty_rows: fill the rows of groups with no respondents, by reciprocity.
        two_sex: rows are one sex, and columns the other.
        row_sex: for two sexes, which one the rows are, such as "M".
        balance: for two sexes, how far to trust the rows' total over the columns', from 0 to 1.
        links: a table of 0 and 1 that says who can mix with whom.
        ordered: True takes the groups' order as a scale. False ignores the order of ages and numbers.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
        seed: seeds every random choice.
        name: what reports call the survey.
    """
    given = dict(locals())
    options = RecordOptions(**{field.name: given[field.name] for field in fields(RecordOptions)})
    result = tabulation_of(participants, contacts, population, options.for_any_fit())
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
