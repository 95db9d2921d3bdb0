"""A folder of surveys for a reference: a folder for each study, with its three files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from phifit.data.fieldwork import FACTS, Fieldwork, fieldwork_of
from phifit.data.files.columns import Columns, name_key
from phifit.data.files.raw import decode, read_bytes
from phifit.data.files.reader import Reader
from phifit.data.records.options import RecordOptions
from phifit.data.records.tabulate import tabulate_records
from phifit.data.survey import Survey, survey_of
from phifit.errors import InputError, announce, name_some

PARTS = ("participants", "contacts", "population")
LIMITS, SETTINGS = tuple(range(0, 80, 5)), ("home", "school", "work")


class Study(NamedTuple):
    participants: int
    credit: str
    fieldwork: Fieldwork


_SITES, _GLOBALMIX = "a rural and an urban site", "GlobalMix, by Nelson, Kiti et al. (CC BY 4.0)"
# The bundled reference's studies, known by their folders and numbers of participants.
BUNDLED = {
    "polymod": Study(
        7290,
        "eight countries of Europe, 2005-2006: POLYMOD, by Mossong et al. 2008 (from socialmixr, MIT)",
        Fieldwork("nationwide", "2005-2006"),
    ),
    "zimbabwe": Study(
        1245,
        "Manicaland, Zimbabwe, 2013: Melegaro et al. 2017 (from SOCRATES, CC BY 4.0)",
        Fieldwork("Manicaland Province", "2013"),
    ),
    "peru": Study(
        588,
        "San Marcos, Peru, 2011: Grijalva et al. 2015 (from SOCRATES, CC BY 4.0)",
        Fieldwork("rural highlands of San Marcos", "2011"),
    ),
    # Both were made during the COVID-19 pandemic, and few of their children report school.
    "mozambique": Study(
        1363, f"two sites in Mozambique, 2021-2022: {_GLOBALMIX}", Fieldwork(_SITES, "2021-2022", ("school",))
    ),
    "india": Study(
        1244, f"two sites in India, 2021-2023: {_GLOBALMIX}", Fieldwork(_SITES, "2021-2023", ("school",))
    ),
}
# These cannot tell which contacts were close.
WITHOUT_DURATIONS = ("zimbabwe",)
BUNDLED_POPULATIONS = "the surveys' populations: the UN's World Population Prospects 2017"


def read_studies(
    folder: Path, names: Sequence[str] = (), close: bool = False
) -> tuple[list[Survey], list[str]]:
    """The surveys and their credits.

    Without `names`, the bundled reference's studies are read if all are present, or else every study.
    """
    present = list(dict.fromkeys(path.parent.name for path in sorted(folder.glob("*/participants.*"))))
    if not names and set(BUNDLED) <= set(present):
        names = [name for name in BUNDLED if not (close and name in WITHOUT_DURATIONS)]
        if others := name_some(name for name in present if name not in BUNDLED):
            announce([f"the bundled reference's studies are used, and not {others}. --study chooses others."])
    names = names or present
    if not names:
        remedy = f"Give a folder with a folder for each study, which holds {', '.join(PARTS)} as .csv files."
        raise InputError("it holds no study", remedy, str(folder))
    studies = [_study(folder / name, close) for name in names]
    credits = [credit for _, credit in studies]
    credits += [BUNDLED_POPULATIONS] * any(study.credit in credits for study in BUNDLED.values())
    credits += ["close contacts only (physical, and of 15 minutes or more)"] * close
    return [survey for surveys, _ in studies for survey in surveys], credits


def _study(folder: Path, close: bool) -> tuple[list[Survey], str]:
    """One survey, or one for each value of a column named country, and the credit."""
    paths = [next(iter(sorted(folder.glob(f"{part}.*"))), folder / f"{part}.csv") for part in PARTS]
    people = Columns.under_header(Reader().grid(paths[0], "participants"))
    split = None if people.find("country") is None else "country"
    options = RecordOptions(
        close=close, age_limits=LIMITS, settings=SETTINGS, split=split, name=folder.name.capitalize()
    )
    surveys = tabulate_records(paths[0], paths[1], paths[2], options).surveys
    study = BUNDLED.get(folder.name)
    study = study if study and study.participants == len(people) else None
    if (file := folder / "fieldwork.csv").is_file():
        known = _read_fieldwork(file, surveys)
    else:
        known = {survey.name: study.fieldwork for survey in surveys if study}
    surveys = [
        survey_of(replace(survey.observation, fieldwork=known.get(survey.name)), survey._table)
        for survey in surveys
    ]
    return surveys, _credit(folder, study)


def _read_fieldwork(file: Path, surveys: Sequence[Survey]) -> dict[str, Fieldwork]:
    """One row for the whole study, or a row for each country."""
    reader, names = Reader(), [survey.name for survey in surveys]
    rows = Columns.under_header(reader.grid(file, "fieldwork"))
    found: dict[str, Fieldwork] = {}
    # This refuses a column that is there twice.
    for name in ("country", *FACTS):
        rows.find(name)
    for number, cells in enumerate(rows.body.cells):
        facts = {name_key(name): cell for name, cell in zip(rows.names, cells, strict=True) if name}
        country, place = facts.pop("country", ""), rows.body.place(number)
        meant = [name for name in names if not country or name_key(name) == name_key(country)]
        if not meant:
            raise InputError(
                f"the study has no survey of {country}", f"It has {name_some(names, 12)}.", place
            )
        if again := name_some(name for name in meant if name in found):
            remedy = "Give one row, or a column country and a row for each."
            raise InputError(f"it describes {again} again", remedy, place)
        found |= dict.fromkeys(meant, fieldwork_of(facts, list(surveys[0].observation.settings or ()), place))
    announce(reader.notes)
    return found


def _credit(folder: Path, study: Study | None) -> str:
    if not (note := folder / "credit.txt").is_file():
        return study.credit if study else folder.name
    notes: list[str] = []
    text = decode(read_bytes(note), None, str(note), notes)
    announce(notes)
    return " ".join(text.split()) or folder.name
