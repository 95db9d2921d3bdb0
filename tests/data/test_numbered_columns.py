"""Forms with one row a participant, and numbered columns for the contacts."""

import pytest

from phifit import InputError
from tests.data.records_as_text import rates, renamings, said, tabulate

ROWS = "1,5,6,40,41\n2,40,42,,\n3,41,,,\n"
RATES = [[1, 2], [0, 0.5]]


def on_both(text, **options):
    return tabulate(text, text, **options)


def numbered(pattern):
    return f"part_id,part_age,{','.join(map(pattern.format, (1, 2, 3)))}\n{ROWS}"


@pytest.mark.parametrize(
    "pattern",
    [
        *("contact{}_age", "cnt_age_exact_{}", "age{}", "c{}age", "contactAge{}", "alter_0{}_age", "p{}_age"),
        *("contacts[{}]/age", "Age of contact {}", "Contact {} - Age (years)", "How old is person #{}?"),
        *("{}_age", "Q7_{}_age", "partner{}age"),
    ],
)
def test_however_the_form_spells_them(pattern):
    result = on_both(numbered(pattern))
    assert rates(result) == RATES
    assert not any(result.dropped.values())


@pytest.mark.parametrize(
    "header",
    [
        "part_age,cnt_age,cnt_age.1,cnt_age.2",
        "part_age,age,age_2,age_3",
        "age,age1,age2,age3",
        "age,contact[0].age,contact[1].age,contact[2].age",
        "age,first_partner_age,second_partner_age,3rd_partner_age",
    ],
)
def test_other_ways_of_counting(header):
    assert rates(on_both(f"part_id,{header}\n{ROWS}")) == RATES


@pytest.mark.parametrize("pattern", ["Q5_{}", "{}_Q5"])
def test_names_that_say_nothing_are_refused_and_the_advice_works(pattern):
    with pytest.raises(InputError, match="one row for each participant") as refusal:
        on_both(numbered(pattern))
    assert rates(on_both(numbered(pattern), rename=renamings(refusal.value))) == RATES
    first_only = on_both(numbered(pattern), rename={pattern.format(1): "cnt_age_exact"})
    assert "each row was counted as one contact" in said(first_only)


def test_the_other_answers_go_with_their_contact_and_the_participants_own_do_not():
    text = (
        "part_id,part_age,gender,Q1,Q2,c1_age,c1_sex,c1_home,c1_place,c2_age,c2_sex,c2_home,c2_place\n"
        "1,5,M,3,3,6,F,1,home,,F,0,park\n2,40,F,3,3,7,M,0,park,,,0,\n"
    )
    result = on_both(text, two_sex=True, settings="home")
    assert result.to_dict()["column_counts"] == [[0, 0], [1, 0]]
    assert sum(result.dropped.values()) == result.dropped["contacts_missing_age"] == 1
    assert rates(on_both(text, where="place=park")) == [[0, 0], [1, 0]]
    assert on_both(text, age_limits=None, by="sex", where="cnt_number=1").counts.sum(axis=None) == 2


def test_ranges_and_days():
    text = "part_id,day,part_age,c1_age_min,c1_age_max,c2_age_min,c2_age_max\n1,1,5,0,4,20,29\n1,2,5,,,,\n"
    assert rates(on_both(text))[0] == [0.5, 0.5]


def test_two_lists_are_refused_and_the_advice_works():
    text = "part_id,part_age,home_c1_age,home_c2_age,work_c1_age,work_c2_age\n1,5,6,40,41,\n2,40,,,42,\n"
    with pytest.raises(InputError, match="several series") as refusal:
        on_both(text)
    assert rates(on_both(text, rename=renamings(refusal.value))) == [[1, 2], [0, 1]]


def test_numbered_columns_that_are_no_contacts():
    people = "part_id,part_age\n1,5\n"
    long = "part_id,age1,age2\n1,0,4\n1,20,29\n"
    with pytest.raises(InputError, match="ends of a range"):
        tabulate(people, long)
    assert rates(tabulate(people, long, rename=["age1=cnt_age_est_min", "age2=cnt_age_est_max"]))[0] == [1, 1]
    assert rates(tabulate(people, "part_id,cnt_age,hh_age_1,hh_age_2\n1,40,5,6\n"))[0] == [0, 1]
    assert rates(on_both("part_id,part_age,hh_age_1,hh_age_2,c1_age,c2_age\n1,5,3,3,40,41\n"))[0] == [0, 2]


def test_zeros_that_fill_unused_columns_draw_a_warning():
    text = "part_id,part_age,c1_age,c2_age\n" + "".join(f"{n},5,40,0\n" for n in range(5))
    assert "--where cnt_age_exact!=0" in said(on_both(text))
    assert rates(on_both(text, where="cnt_age_exact!=0"))[0] == [0, 1]


@pytest.mark.parametrize("sexes", [True, False])
@pytest.mark.parametrize("odd", [1, 2, 3])
def test_a_column_that_is_spelt_otherwise_is_named_and_its_contacts_are_counted(odd, sexes):
    ages = [f"contact{k}_age{'_years' * (k == odd)}" for k in (1, 2, 3)]
    header = ",".join(["part_id", "part_age", *ages, *[f"contact{k}_sex" for k in (1, 2, 3)] * sexes])
    result = on_both(f"{header}\n1,5,6,40,41{',F,M,F' * sexes}\n2,40,42,7,30{',M,M,F' * sexes}\n")
    assert f"If contact{odd}_age_years belongs with them" in said(result)
    assert sum(result.dropped.values()) == 2 * sexes
