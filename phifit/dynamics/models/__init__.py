"""One forward model a file, and the table that names them."""

from phifit.dynamics.ageing import AGE_KEYS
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
from phifit.dynamics.problem import Model, SourcelessModel

MODELS: dict[str, Model | SourcelessModel] = {
    "hiv": Model(hiv.HIV),
    "sis": Model(sis.SIS),
    "sir": Model(sir.SIR),
    "seir": Model(seir.SEIR),
    "gonorrhea": Model(gonorrhea.run),
    "gonorrhea_pairs": Model(gonorrhea_pairs.run),
    "age_pairs": Model(age_pairs.demography, tuple(key for key in AGE_KEYS if key != "initial")),
    "age_si_pairs": Model(age_pairs.with_infection, AGE_KEYS),
    "age_si": Model(age_si.run, AGE_KEYS),
    "age_risk": Model(age_risk.run, age_risk.KEYS),
    "pairing": SourcelessModel(pairing.run, pairing.KEYS),
}
