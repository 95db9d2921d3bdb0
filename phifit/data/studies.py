"""A folder of surveys for a reference: a folder for each study, with its three files."""

from collections.abc import Sequence
from pathlib import Path

from phifit.data.files.columns import Columns
from phifit.data.files.raw import decode, read_bytes
from phifit.data.files.reader import Reader
from phifit.data.records.options import RecordOptions
from phifit.data.records.tabulate import tabulate_records
from phifit.data.survey import Survey
from phifit.errors import InputError, announce

PARTS = ("participants", "contacts", "population")
LIMITS, SETTINGS = tuple(range(0, 80, 5)), ("home", "school", "work")
_GLOBALMIX = "GlobalMix, by Nelson, Kiti et al. (CC BY 4.0)"
# Those of the bundled reference. Their populations are from the UN's World Population Prospects 2017.
CREDITS = {
    "polymod": "eight countries of Europe: POLYMOD, by Mossong et al. 2008 (from socialmixr, MIT)",
    "zimbabwe": "Zimbabwe: Melegaro et al. 2017 (from SOCRATES, CC BY 4.0)",
    "peru": "Peru: Grijalva et al. 2015 (from SOCRATES, CC BY 4.0)",
    "mozambique": f"Mozambique, 2021 and after: {_GLOBALMIX}",
    "india": f"India, 2021 and after: {_GLOBALMIX}",
}


def read_studies(folder: Path, names: Sequence[str] = ()) -> tuple[list[Survey], list[str]]:
    """The surveys and their credits. Without names: the bundled reference's if all are there, or else every
    one."""
    present = [path.parent.name for path in sorted(folder.glob("*/participants.*"))]
    names = names or (list(CREDITS) if set(CREDITS) <= set(present) else list(dict.fromkeys(present)))
    if not names:
        remedy = f"Give a folder with a folder for each study, which holds {', '.join(PARTS)} as .csv files."
        raise InputError("it holds no study", remedy, str(folder))
    surveys = [survey for name in names for survey in _study(folder / name)]
    return surveys, [_credit(folder / name) for name in names]


def _study(folder: Path) -> list[Survey]:
    """One survey, or one for each value of a column named country."""
    paths = [next(iter(sorted(folder.glob(f"{part}.*"))), folder / f"{part}.csv") for part in PARTS]
    people = Columns.under_header(Reader().grid(paths[0], "participants"))
    split = None if people.find("country") is None else "country"
    options = RecordOptions(age_limits=LIMITS, settings=SETTINGS, split=split, name=folder.name.capitalize())
    return tabulate_records(paths[0], paths[1], paths[2], options).surveys


def _credit(folder: Path) -> str:
    if not (note := folder / "credit.txt").is_file():
        return CREDITS.get(folder.name, folder.name)
    notes: list[str] = []
    text = decode(read_bytes(note), None, str(note), notes)
    announce(notes)
    return " ".join(text.split())
