"""Close contacts: those that are physical, and last 15 minutes or more."""

import pandas as pd

from phifit.data.files.columns import Columns, Filter
from phifit.errors import InputError

OPTION = "--close"
# In the codes of socialcontactdata.org.
PHYSICAL, DURATION, QUARTER_HOUR = "phys_contact", "duration_multi", 3
# Beyond this, the column holds minutes and not codes.
LARGEST_CODE = 9
_REMEDY = (
    f"{OPTION} needs {PHYSICAL} (1 is physical) and {DURATION} (3 is 15 minutes to an hour, and higher codes "
    "are longer). Use --rename for other names, or choose the contacts with --where."
)


def close_filters(contacts: Columns) -> list[Filter]:
    contacts.require(PHYSICAL, _REMEDY)
    codes = contacts.numbers(index := contacts.require(DURATION, _REMEDY))
    if (odd := (codes > LARGEST_CODE) | (codes % 1 > 0)).any():
        cause = f"its {DURATION} is {codes[odd.argmax()]:g}, which is not one of the codes"
        raise InputError(cause, _REMEDY, contacts.body.place(int(odd.argmax())))
    if not (long := tuple(pd.unique(contacts.body.cells[codes >= QUARTER_HOUR, index]))):
        raise InputError("no contact is known to have lasted 15 minutes", _REMEDY, contacts.place)
    return [
        Filter(PHYSICAL, ("1",), stated=True, option=OPTION),
        Filter(DURATION, long, stated=True, option=OPTION),
    ]
