"""How answers are spelt: yes, no, the sexes, and no answer at all."""

import re
from collections.abc import Collection, Mapping

from phifit.data.files.numbers import is_missing
from phifit.data.labels import text_key

_YES = dict.fromkeys(["1", "y", "t", "ja", "j", "oui", "si", "sí", "sim", "wahr", "vrai", "checked"], "1")
_NO = dict.fromkeys(["0", "n", "nein", "nee", "non", "não", "falsch", "faux", "unchecked"], "0")
TRUTHS = _YES | _NO
# Unknown, don't know and refused.
_UNSURE = ("u", "d", "r")
_MALE = (
    "male boy boys männlich mann männer homme hommes masculin hombre hombres masculino maschio mannen "
    "maschi uomo uomini homem homens varón 男 男性"
)
_FEMALE = (
    "female w girl girls weiblich frau frauen femme femmes féminin mujer mujeres femenino feminino "
    "femmina femmine donna donne mulher mulheres vrouw vrouwen 女 女性"
)
_SEXES = dict.fromkeys(_MALE.split(), "male") | dict.fromkeys(_FEMALE.split(), "female")
_NO_ANSWER = re.compile(
    r"\b(?:unknown|unk|unsure|unspecified|missing|refused?|refusal|declined?|dk|prefer(?:s|red)? not|"
    r"rather not|(?:do ?n'?o?t|does ?n'?o?t) (?:know|remember|want)|no (?:answer|response|data)|"
    r"not (?:known|sure|stated|given|asked|answered|specified|reported|recorded|available|applicable)|"
    r"unbekannt|(?:keine|ohne) angabe|weiss nicht|inconnue?|ne sait pas|non renseignée?|desconocid[oa]|"
    r"no sabe|no consta|sin datos?|ignorado|não sabe|sconosciuto|non indicato|onbekend|ukjent|ukendt|okänd|"
    r"tuntematon|nieznany|不詳|不明)\b"
)


def is_no_answer(label: str) -> bool:
    """The word none is left alone: it is a real answer to many questions."""
    key = text_key(label)
    return key != "none" and (is_missing(key) or bool(_NO_ANSWER.search(key.replace("_", " "))))


def is_sex_column(name: str) -> bool:
    return bool(re.search(r"(?:^|[\W_]|part|cnt)(?:sex[eo]?|gender|geschlecht)$", name.casefold()))


def synonyms(column: str, keys: Collection[str]) -> Mapping[str, str]:
    """A map from further spellings to one key for each value, for a column whose values have these keys."""
    if is_sex_column(column):
        return _SEXES
    letters = {key for key in keys if len(key) == 1 and key.isalpha()}
    spelt_out = any(key in TRUTHS for key in set(keys) - letters) and not any(map(_is_other_number, keys))
    # value_key reads F as female, but beside T or a yes it is R's FALSE.
    false = "female" in keys and "male" not in keys and ("t" in keys or spelt_out)
    truths = TRUTHS | ({"female": "0"} if false else {})
    if len({truths[key] for key in letters & set(truths)}) == len(letters):
        return truths
    # Letters that are not one yes and one no, such as sites J, N and T, are names unless the rest says so.
    return truths if (spelt_out or false) and letters <= {*truths, *_UNSURE} else {}


def _is_other_number(key: str) -> bool:
    """Among the codes 1, 2 and 3, a 1 is no sign of yes and no. Codes for no answer start at 7."""
    return key in ("2", "3", "4", "5", "6")
