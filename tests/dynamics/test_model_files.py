"""A slip in a model file is quoted, and its remedy fits it."""

import pytest

import phifit
from phifit.dynamics.toml_text import parse_toml


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        ("model = \u201csir\u201d", "plain quotes"),
        ("model = sir", "word in quotes"),
        ("beta = 0,05", "with a point"),
        ("t_end = 36,500  # days", "no commas"),
        ("beta = 5%", "as a fraction"),
        ("recovery = 1/5", "Work the value out"),
        ("beta = .05", "digit on each side"),
        ("mu = { young = 0.1, 65+ = 0.2 }", "label in quotes"),
        ("t_end = 365 days", "unit out"),
        ("mu = 0.1, 0.2", "in brackets"),
        ("points = 5", "once"),
        ("beta: 0.05", "key = value"),
    ],
)
def test_a_slip_is_quoted_with_its_remedy(typed, remedy):
    with pytest.raises(phifit.InputError, match="line 2") as caught:
        parse_toml(f"points = 3\n{typed}", "model.toml")
    assert typed in caught.value.cause
    assert remedy in caught.value.remedy


def test_a_code_fence_is_passed_over_and_an_empty_file_is_named():
    assert parse_toml('```toml\r\nmodel = "sir"\r\n```\r\n', "") == {"model": "sir"}
    with pytest.raises(phifit.InputError, match="no settings"):
        parse_toml("", "")
