"""Small records, written out in a test."""

import io
import re

import pandas as pd

import phifit


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) if isinstance(text, str) else text


def tabulate(people, contacts, population=None, **options):
    files = [list(map(frame, own if isinstance(own, list) else [own])) for own in (people, contacts)]
    return phifit.tabulate(*files, population, **{"age_limits": [0, 18]} | options)


def rates(result):
    return result.rates.to_numpy().tolist()


def said(result):
    return "\n".join(result.warnings)


def renamings(text):
    return re.findall(r"--rename (\w+=\w+)", str(text))
