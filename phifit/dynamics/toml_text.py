"""TOML as people type and paste it, with an error that quotes the line and says how to mend it."""

import re
import tomllib
from typing import Any

from phifit.errors import InputError

# What a line that cannot be read may hold, and the remedy. The first that matches is given.
_SLIPS = {
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use plain quotes, such as model = "sis".',
    r"=\s*-?\d+,\d+\s*$": "Write a decimal with a point (0.05), and a large number with no commas (36500).",
    r"\d\s*%": "Write a percentage as a fraction: 0.05 for 5%.",
    r"=.*\d\s*[/*^]\s*\d": "Work the value out: 0.2, not 1/5.",
    r"(?<![\w.])\.\d|\d\.(?!\d)": "Put a digit on each side of a point: 0.5, not .5.",
    r'(^|[{,])\s*[^\s"={},]*[+<>][^\s"={},]*\s*=': 'Put such a label in quotes: "65+" = 0.1.',
    r"=\s*[\d.]+\s*[^\W\d]+\s*$": "Leave the unit out: all rates and times share one.",
    r"=\s*[\d.]+\s*,": "Put a list in brackets: [0.1, 0.2].",
    r"=\s*[^\W\d]\w*\s*$": 'Put a word in quotes, such as model = "sis".',
}
_USUAL = 'Write each setting as key = value, with plain quotes and points: model = "sis", beta = 0.05.'
_REPEATED = "Give each key and [table] once. Each entry of a schedule starts with [[schedule]]."


def parse_toml(text: str, place: str) -> dict[str, Any]:
    # Text pasted from a page brings no-break spaces and code fences, and old editors their own line ends.
    lines = [re.sub(r"^\s*```\w*\s*$", "", line) for line in text.replace("\xa0", " ").splitlines()]
    try:
        values = tomllib.loads("\n".join([*lines, ""]))
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = lines[int(number[1]) - 1].strip() if number and int(number[1]) <= len(lines) else ""
        cause = f"it is not valid TOML: {error}" + f", in {line[:80]!r}" * bool(line)
        raise InputError(cause, _remedy(str(error), line.partition("#")[0]), place) from error
    if not values:
        raise InputError(
            "it holds no settings", 'Check that it was saved. It needs a line like model = "sir".', place
        )
    return values


def _remedy(error: str, line: str) -> str:
    if re.search("overwrite|twice|Duplicate", error):
        return _REPEATED
    return next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), _USUAL)
