"""One forward model a file, and the table that names them."""

from dataclasses import replace
from functools import partial

from phifit.dynamics.ageing import AGE_KEYS
from phifit.dynamics.compartments import Compartments
from phifit.dynamics.models import (
    age_pairs,
    age_risk,
    age_si,
    gonorrhea,
    gonorrhea_pairs,
    hiv,
    pairing,
    seir,
    sir,
    sis,
)
from phifit.dynamics.outcomes import check_compartments, run_compartments
from phifit.dynamics.problem import COMMON_KEYS, Model, SourcelessModel

_KEYS = (*COMMON_KEYS, "outcomes", "scenarios")


def _of(model: Compartments) -> Model:
    return Model(partial(run_compartments, model), _KEYS, partial(check_compartments, model))


MODELS: dict[str, Model | SourcelessModel] = {
    "hiv": Model(hiv.run, (*_KEYS, *hiv.KEYS), hiv.check),
    "sis": _of(sis.SIS),
    "sir": _of(sir.SIR),
    "seir": _of(seir.SEIR),
    "gonorrhea": replace(_of(gonorrhea.GONORRHEA), run=gonorrhea.run),
    "gonorrhea_pairs": Model(gonorrhea_pairs.run),
    "age_pairs": Model(age_pairs.demography, tuple(key for key in AGE_KEYS if key != "initial")),
    "age_si_pairs": Model(age_pairs.with_infection, AGE_KEYS),
    "age_si": Model(age_si.run, AGE_KEYS),
    "age_risk": Model(age_risk.run, age_risk.KEYS),
    "pairing": SourcelessModel(pairing.run, pairing.KEYS),
}
