"""The small published tables that ship with phifit."""

from pathlib import Path

from phifit.data.reading import TableOptions, read_split
from phifit.data.survey import Survey
from phifit.errors import announce, require_choice

DATASETS = ("table3", "table4", "table5", "uk8", "amen")
_TWO_SEX = {"amen"}


def load_dataset(name: str) -> Survey:
    """A small published table that ships with phifit.

    Args:
        name: "table3", "table4" or "table5" (the 1990 paper's), "uk8" (POLYMOD), or "amen" (couples by race).
    """
    require_choice("data set", name, DATASETS)
    bundled = Path(__file__).with_name("bundled")
    folder = bundled if bundled.is_dir() else Path(__file__).parents[2] / "datasets"
    groups = folder / f"{name}_groups.csv"
    options = TableOptions(two_sex=name in _TWO_SEX, row_sex="male" if name in _TWO_SEX else None)
    (survey,) = read_split(folder / f"{name}.csv", groups if groups.exists() else None, None, options)
    announce(survey.warnings)
    return survey
