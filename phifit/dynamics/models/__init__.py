"""One forward model a file, and the table that names them."""

from phifit.dynamics.models import hiv, seir, sir, sis
from phifit.dynamics.problem import Model, SourcelessModel

MODELS: dict[str, Model | SourcelessModel] = {
    "hiv": Model(hiv.HIV),
    "sis": Model(sis.SIS),
    "sir": Model(sir.SIR),
    "seir": Model(seir.SEIR),
}
