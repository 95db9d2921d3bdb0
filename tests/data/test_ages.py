from math import inf

import pytest

from phifit import InputError
from phifit.data.ages import bands_from_limits, middles, parse_band, parse_bands


@pytest.mark.parametrize(
    ("band", "labels"),
    [
        (
            (0, 5),
            ["[0,5)", "[0, 5[", "0-4", "00 - 04", "0\u20134", "0 to 4", "0_4", "Age 0-4", "0-4 years", "<5"],
        ),
        ((0, 5), ["under 5", "<=4", "[0,4]", "Y0-4"]),
        (
            (75, inf),
            ["75+", "[75,Inf)", "[75,Inf]", ">=75", "75 and over", "75 years or older", ">74", "75plus"],
        ),
        ((6, 11), ["(5,10]"]),
        ((7, 8), ["7", "7.0"]),
        (None, ["", "young", "9-5", "05-Sep", "g1", "[5,5)"]),
    ],
)
def test_spellings(band, labels):
    assert [parse_band(label) for label in labels] == [band] * len(labels)


def test_bands_that_share_their_ends_do_not_overlap():
    assert parse_bands(["0-5", "5-10", "over 10"]) == [(0, 5), (5, 10), (10, inf)]


def test_an_open_band_is_as_wide_as_the_one_below_up_to_twenty_years():
    assert middles(bands_from_limits("0,5,10")).tolist() == [2.5, 7.5, 12.5]
    assert middles(bands_from_limits([0, 65])).tolist() == [32.5, 75]


@pytest.mark.parametrize("limits", ["", "0,a", "5,0", "0,5,5", "-1,5", "0,nan", [], 5])
def test_bad_limits(limits):
    with pytest.raises(InputError, match="age limits"):
        bands_from_limits(limits)
