"""A folder of surveys for a reference: a folder for each study, with its three files."""

from collections.abc import Sequence
from pathlib import Path

from phifit.data.files.columns import Columns
from phifit.data.files.raw import decode, read_bytes
from phifit.data.files.reader import Reader
from phifit.data.records.options import RecordOptions
from phifit.data.records.tabulate import tabulate_records
from phifit.data.survey import Survey
from phifit.errors import InputError, announce, name_some

PARTS = ("participants", "contacts", "population")
LIMITS, SETTINGS = tuple(range(0, 80, 5)), ("home", "school", "work")
_GLOBALMIX = "GlobalMix, by Nelson, Kiti et al. (CC BY 4.0)"
# The bundled reference's studies, known by their folders and numbers of participants, and their credits.
# Their populations are from the UN's World Population Prospects 2017.
BUNDLED = {
    "polymod": (7290, "eight countries of Europe: POLYMOD, by Mossong et al. 2008 (from socialmixr, MIT)"),
    "zimbabwe": (1245, "Zimbabwe: Melegaro et al. 2017 (from SOCRATES, CC BY 4.0)"),
    "peru": (588, "Peru: Grijalva et al. 2015 (from SOCRATES, CC BY 4.0)"),
    "mozambique": (1363, f"Mozambique, 2021 and after: {_GLOBALMIX}"),
    "india": (1244, f"India, 2021 and after: {_GLOBALMIX}"),
}


def read_studies(folder: Path, names: Sequence[str] = ()) -> tuple[list[Survey], list[str]]:
    """The surveys and their credits. Without names: the bundled reference's if all are there, or else every
    one."""
    present = list(dict.fromkeys(path.parent.name for path in sorted(folder.glob("*/participants.*"))))
    if not names and set(BUNDLED) <= set(present):
        names = list(BUNDLED)
        if others := name_some(name for name in present if name not in BUNDLED):
            announce([f"the bundled reference's studies are used, and not {others}. --study chooses others."])
    names = names or present
    if not names:
        remedy = f"Give a folder with a folder for each study, which holds {', '.join(PARTS)} as .csv files."
        raise InputError("it holds no study", remedy, str(folder))
    studies = [_study(folder / name) for name in names]
    return [survey for surveys, _ in studies for survey in surveys], [credit for _, credit in studies]


def _study(folder: Path) -> tuple[list[Survey], str]:
    """One survey, or one for each value of a column named country, and the credit."""
    paths = [next(iter(sorted(folder.glob(f"{part}.*"))), folder / f"{part}.csv") for part in PARTS]
    people = Columns.under_header(Reader().grid(paths[0], "participants"))
    split = None if people.find("country") is None else "country"
    options = RecordOptions(age_limits=LIMITS, settings=SETTINGS, split=split, name=folder.name.capitalize())
    return tabulate_records(paths[0], paths[1], paths[2], options).surveys, _credit(folder, len(people))


def _credit(folder: Path, participants: int) -> str:
    if not (note := folder / "credit.txt").is_file():
        count, credit = BUNDLED.get(folder.name, (None, ""))
        return credit if count == participants else folder.name
    notes: list[str] = []
    text = decode(read_bytes(note), None, str(note), notes)
    announce(notes)
    return " ".join(text.split()) or folder.name
