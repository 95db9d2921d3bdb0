"""Age labels as statistical offices print them, and as people type them."""

from math import inf

import pytest

from phifit.data.ages import parse_band, parse_bands

OFFICES = {
    "UN": {"0-4": (0, 5), "5 - 9": (5, 10), "100+": (100, inf), "100 +": (100, inf), "Y5T9": (5, 10)},
    "Eurostat": {
        "Y_LT1": (0, 1),
        "Y1": (1, 2),
        "Y5-9": (5, 10),
        "Y_GE85": (85, inf),
        "Less than 1 year": (0, 1),
        "From 5 to 9 years": (5, 10),
        "85 years or over": (85, inf),
        "Y_LT5: Less than 5 years": (0, 5),
        "Y5-9:From 5 to 9 years": (5, 10),
    },
    "ONS": {
        "Aged 4 years and under": (0, 5),
        "Aged under 1 year": (0, 1),
        "Aged 1 - 4 years": (1, 5),
        "Aged 15 years": (15, 16),
        "Aged 90 years and over\r\n[note 12]": (90, inf),
        "Age: Aged 5 to 9 years": (5, 10),
        "Age: Aged 2 years; measures: Value": (2, 3),
        "Age (18 categories): Aged 4 years and under": (0, 5),
    },
    "US Census": {
        ".Under 5 years": (0, 5),
        ".5 to 9 years": (5, 10),
        "\xa0\xa0\xa0\xa018 and 19 years": (18, 20),
        ".85 years and over": (85, inf),
        "Estimate!!Total:!!20 years": (20, 21),
        "Estimate!!Total!!Total population!!AGE!!Under 5 years": (0, 5),
    },
    "typed": {
        "Zero years": (0, 1),
        "17 or younger": (0, 18),
        "between 20 and 29": (20, 30),
        "5 to <10": (5, 10),
        "5 bis unter 10 Jahre": (5, 10),
        "85 y más años": (85, inf),
        "75 ans ou plus": (75, inf),
        "30 years of age": (30, 31),
        "30yo": (30, 31),
        "6 months": (0.5, 7 / 12),
        "<6mo": (0, 0.5),
        "6-11 months": (0.5, 1),
        "6 months to 4 years": (0.5, 5),
        "1 year 6 months": (1.5, 19 / 12),
        "3 weeks old": (21 / 365.25, 28 / 365.25),
        "10 days": (10 / 365.25, 11 / 365.25),
    },
}


@pytest.mark.parametrize("office", OFFICES)
def test_labels_are_bands(office):
    for label, band in OFFICES[office].items():
        assert parse_band(label) == pytest.approx(band), label


@pytest.mark.parametrize(
    "label", ["18 and 25", "Total:!!Male:!!20 years", "35M", "Monday", "open", "UNK", "1 year 2 days 3 weeks"]
)
def test_other_labels_are_not(label):
    assert parse_bands(["0-4", label]) is None


@pytest.mark.parametrize("top", ["Y_OPEN", "Open-ended age class"])
def test_eurostats_open_class_starts_where_the_others_end(top):
    assert parse_bands(["Y_LT1", top, "Y1"]) == [(0, 1), (2, inf), (1, 2)]
