"""Several files of participants or of contacts."""

import numpy as np
import pandas as pd
import pytest

from phifit import InputError
from tests.data.records_as_text import rates, said, tabulate

PEOPLE = "part_id,part_age\n1,5\n2,40\n"
CONTACTS = "cont_id,part_id,cnt_age\n1,1,5\n2,1,6\n3,2,40\n"


@pytest.mark.parametrize(
    "later",
    [
        "cont_id,part_id,cnt_age\n4,3,41\n",
        "cont_id,part_id,cnt_age,cnt_mask\n1,3,41,yes\n",
        "Cnt Age,PART_ID\n41,3\n",
        "part_id,cnt_age_est_min,cnt_age_est_max\n3,40,49\n",
    ],
)
def test_a_file_for_each_site(later):
    result = tabulate([PEOPLE, "part_age,part_id,hh_size\n7,3,2\n"], [CONTACTS, later])
    assert rates(result) == [[1, 0.5], [0, 1]]
    assert not any(result.dropped.values())


def test_ids_that_start_again_in_each_file_are_told_apart_by_the_site():
    people = [
        f"part_id,part_age,site{more}\n1,5,{site}\n2,40,{site}\n" for site, more in (("A", ""), ("B", ",x"))
    ]
    contacts = [
        "cont_id,part_id,cnt_age,site\n1,1,5,A\n2,2,5,A\n",
        "cont_id,part_id,cnt_age,site,y\n1,1,40,B,0\n",
    ]
    with pytest.raises(InputError, match=r"participants\[1\], row 1.*--split site"):
        tabulate(people, contacts)
    assert tabulate(people, contacts, split="site").counts.sum().tolist() == [2, 1]


def test_files_that_add_columns_may_come_for_each_wave_too():
    people = [f"part_id,wave,part_age\n1,{wave},5\n2,{wave},40\n" for wave in (1, 2)]
    extras = [f"part_id,wave,ill\n1,{wave},{ill}\n2,{wave},no\n" for wave, ill in ((1, "no"), (2, "yes"))]
    contacts = "part_id,wave,cnt_age\n1,1,5\n1,2,40\n1,2,41\n"
    for files in ([*people, *extras], [people[0], extras[0], people[1], extras[1]]):
        assert rates(tabulate(files, contacts, where="ill=yes"))[0] == [0, 2]


def test_a_further_file_that_repeats_the_ages_still_adds_columns():
    extra = "cont_id,part_id,cnt_age,phys\n1,1,5,1\n2,1,6,0\n3,2,40,1\n"
    assert rates(tabulate(PEOPLE, [CONTACTS, extra], where="phys=1")) == [[1, 0], [0, 1]]


def test_rows_that_join_nothing_are_counted():
    result = tabulate([PEOPLE, "part_id,ill\n1,no\n7,no\n"], [CONTACTS, "cont_id,phys\n1,1\n8,1\n9,0\n"])
    assert "Left out: 3 further rows that join nothing" in result.summary()
    assert "The first is contacts[1], row 2" in said(result)


def test_an_id_is_one_person_however_each_file_writes_it():
    people = [
        "part_id,wave,part_age\n7,1,5\n",
        "part_id,wave,part_age\n7.0,2,5\n",
        "part_id,wave,part_age\n007,3,5\n",
    ]
    result = tabulate(people, "part_id,wave,cnt_age\n7,1,5\n7,2,5\n7,3,5\n")
    assert "3 diaries of 1 participants" in result.summary()


def test_a_forgotten_file_of_contacts_draws_a_warning():
    result = tabulate([PEOPLE, "part_id,part_age\n3,7\n"], CONTACTS)
    assert "no participant of participants[1] has a contact" in said(result)


def test_days_that_no_column_tells_apart_are_not_added_up_silently():
    result = tabulate(PEOPLE, ["part_id,cnt_age\n1,5\n2,40\n", "part_id,cnt_age\n1,7\n"])
    assert "1 participants have contacts in more than one" in said(result)


@pytest.mark.parametrize(
    ("people", "contacts", "message"),
    [
        (PEOPLE, [CONTACTS, CONTACTS], "3 of its rows have ids that are there too"),
        (PEOPLE, ["part_id,cnt_age\n1,5\n"] * 2, "its rows are those of contacts"),
        ([PEOPLE, "part_id,part_age\n2,41\n3,9\n"], CONTACTS, "give each a column wave or day"),
        (
            PEOPLE,
            [CONTACTS, "cont_id,part_id,cnt_age,mask\n1,1,30,0\n2,1,31,1\n"],
            "2 of them have another cnt_age",
        ),
        (PEOPLE, [CONTACTS, "part_id,cnt_age\n1,5\n2,3o\n"], r"contacts\[1\], row 2, column cnt_age"),
    ],
)
def test_refusals(people, contacts, message):
    with pytest.raises(InputError, match=message):
        tabulate(people, contacts)


def messy_survey(random):
    """Two waves, with unknown ages, blank weights, and contacts whose participant is absent."""

    def ages(count):
        return random.choice([*map(str, range(3, 80, 7)), "", "999"], count)

    count = int(random.integers(12, 25))
    people = pd.DataFrame({"part_id": np.tile(np.arange(count), 2), "wave": np.repeat([1, 2], count)})
    people = people.assign(part_age=ages(2 * count)).sample(frac=0.9, random_state=random)
    contacts = pd.DataFrame(
        {"part_id": random.integers(count + 2, size=150), "wave": random.integers(1, 3, 150)}
    )
    contacts = contacts.assign(cnt_age=ages(150), w=random.choice(["1", "1", "1", "0", ""], 150))
    return people, contacts.assign(cont_id=contacts.groupby("wave").cumcount())


def in_files(table, random):
    """Whole, or cut by wave, or cut anywhere, with the columns in any order and some in one file only."""
    keys = [np.zeros(len(table)), table["wave"], random.integers(3, size=len(table))][random.integers(3)]
    parts = [part for _, part in table.groupby(np.asarray(keys))]
    parts = [
        part.assign(**{f"note_{'abc'[at]}": "x"}) if random.integers(2) else part
        for at, part in enumerate(parts)
    ]
    return [part[random.permutation(part.columns)] for part in parts]


@pytest.mark.parametrize("seed", range(25))
def test_every_row_of_every_file_is_used_or_counted_as_left_out(seed):
    random = np.random.default_rng(seed)
    people, contacts = messy_survey(random)
    files = [in_files(people, random), in_files(contacts, random)]
    totals, strays = random.integers(2), random.integers(4, size=2)
    total = pd.DataFrame({"part_id": ["Total"], "wave": [1], "part_age": ["900"]})
    files[0][0] = pd.concat([files[0][0].astype(object), total[:totals]])
    for own, table, key, lost in zip(files, (people, contacts), ("part_id", "cont_id"), strays, strict=True):
        absent = pd.DataFrame({key: np.arange(lost) + 5000, "wave": 1})
        own.append(pd.concat([table[[key, "wave"]], absent]).assign(more=random.integers(2)))
    options = {"contact_weights": "w"} if seed % 2 else {"max_contacts": 3}
    options |= [{}, {"split": "wave"}, {"where": "wave=2"}, {"missing_contact_age": "remove"}][seed // 2 % 4]
    result = tabulate(*files, **options)

    def left_out(start):
        return sum(count for reason, count in result.dropped.items() if reason.startswith(start))

    assert result.participants.sum() + left_out("participants") == len(people)
    assert result.counts.sum(axis=None) + left_out("contacts") == len(contacts)
    assert (left_out("rows"), left_out("further")) == (totals, strays.sum())
    if "max_contacts" not in options:
        pd.testing.assert_frame_equal(result.counts, tabulate(people, contacts, **options).counts)
