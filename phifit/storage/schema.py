"""The `state` in fit.json. Format 1 is what 0.1.0 writes and reads, and later ones add the marked fields.

Each line is `Field(key in the file, type, attribute of today's class)`. Records' names, keys and types never
change. What to do when the code does:

- A class or an attribute is renamed: change the class, or the last argument.
- An attribute goes: put None for it, and give a `filler` that earlier releases can read.
- An attribute is added: give it the default None, add `Field(..., optional=True)`, and have
  `formats.format_for` give a new format for fits that use it. If it need not be saved, list it as `unsaved`.
- Anything else needs a migration: see formats.py.
"""

from typing import Any

from phifit.data.fieldwork import Fieldwork
from phifit.data.layout import Layout
from phifit.data.observation import Observation, Source
from phifit.data.times import Time
from phifit.data.years import YearGrid
from phifit.estimation.five_starts import FiveStarts
from phifit.estimation.methods import Estimate, PhiWalk
from phifit.inference.ambiguity import Freedom, UnitBounds
from phifit.inference.analysis import Analysis, Comparison
from phifit.inference.changes import Change, Changes
from phifit.inference.departures import Departure
from phifit.inference.drawn import Bootstrap
from phifit.inference.joint import Joint
from phifit.inference.moments import Baseline
from phifit.inference.parameter_errors import ParameterErrors
from phifit.inference.statistics import CountStatistics, Test
from phifit.inference.surveyed_classes import SurveyedClasses
from phifit.inference.variation import Variation
from phifit.model.counts.surface import Knots
from phifit.model.problem import Choices, Problem
from phifit.model.user_functions import name_of
from phifit.model.yearly import Resolution, Yearly
from phifit.solvers.lambda_c import Threshold
from phifit.solvers.solution import Solution
from phifit.storage.codec import (
    ARRAY,
    FLAG,
    NUMBER,
    NUMBERS,
    TEXT,
    WHOLE,
    Deferred,
    Field,
    ListOf,
    MappingOf,
    Maybe,
    Record,
    Scalar,
    read_fields,
    write_fields,
)

TEXTS = ListOf(TEXT)
# A user's function is saved by its name alone.
NAME = Scalar(name_of)

LAYOUT = Record(
    "Layout",
    Layout,
    Field("labels", TEXTS, "labels"),
    Field("split", Maybe(WHOLE), "split"),
    Field("links", Maybe(ARRAY), "links"),
    Field("positions", Maybe(ARRAY), "positions"),
    Field("traits", TEXTS, "traits"),
    Field("sexes", TEXTS, "sexes"),
    unsaved=("whole",),
)
SOURCE = Record(
    "Source",
    Source,
    Field("name", TEXT, "name"),
    Field("sha256", TEXT, "sha256"),
)
TIME = Record("Time", Time, Field("value", NUMBER, "value"), Field("dated", FLAG, "dated"))
FIELDWORK = Record(
    "Fieldwork",
    Fieldwork,
    Field("place", TEXT, "place"),
    Field("dates", TEXT, "dates"),
    Field("unusual", TEXTS, "unusual"),
)

OBSERVATION = Record(
    "Observation",
    Observation,
    Field("layout", LAYOUT, "layout"),
    Field("kind", TEXT, "kind"),
    Field("pbar", ARRAY, "pbar"),
    Field("observed", ARRAY, "observed"),
    Field("reported", ARRAY, "reported"),
    Field("filled", FLAG, "filled"),
    Field("counts", Maybe(ARRAY), "counts"),
    Field("size", Maybe(ARRAY), "size"),
    Field("activity", Maybe(ARRAY), "activity"),
    Field("participants", Maybe(ARRAY), "participants"),
    Field("balance", NUMBER, "balance"),
    Field("imbalance", Maybe(NUMBER), "imbalance"),
    Field("name", TEXT, "name"),
    Field("sources", ListOf(SOURCE), "sources"),
    Field("warnings", TEXTS, "warnings"),
    Field("missing", ARRAY, "missing", optional=True),
    # Format 2.
    Field("settings", MappingOf(ARRAY), "settings", optional=True),
    Field("fitted_settings", MappingOf(ARRAY), "fitted_settings", optional=True),
    Field("time", TIME, "time", optional=True),
    # Format 3.
    Field("fieldwork", FIELDWORK, "fieldwork", optional=True),
    # Respondents' records never leave memory.
    unsaved=("respondents", "records", "country", "lengths", "classes", "by_age_alone"),
)
CHOICES = Record(
    "Choices",
    Choices,
    Field("method", TEXT, "method"),
    Field("penalty", NAME, "penalty"),
    Field("family", NAME, "family"),
    Field("rule", TEXT, "rule"),
    Field("lam", Maybe(NUMBER), "lam"),
    Field("smoothing", Maybe(NUMBER), "smoothing"),
    Field("close_to", Maybe(ARRAY), "close_to"),
    Field("rank", WHOLE, "rank"),
    Field("seed", WHOLE, "seed"),
    Field("adjust_activity", FLAG, "adjust_activity"),
    # Format 2.
    Field("ages", TEXT, "ages", optional=True),
    Field("fatigue", FLAG, "fatigue", optional=True),
    Field("reference", FLAG, "reference", optional=True),
    Field("prior", TEXT, "prior", optional=True),
    # These, a Solution's point and an Estimate's model only serve to start another solve.
    unsaved=("start", "borrowed"),
)
PROBLEM = Record(
    "Problem",
    Problem,
    Field("observations", ListOf(OBSERVATION), "observations"),
    Field("choices", CHOICES, "choices"),
)
SOLUTION = Record(
    "Solution",
    Solution,
    Field("phi", ARRAY, "phi"),
    Field("psi", ARRAY, "psi"),
    Field("psis", ARRAY, "psis"),
    Field("lam", NUMBER, "lam"),
    Field("s1", NUMBER, "s1"),
    Field("s2", NUMBER, "s2"),
    Field("status", TEXT, "status"),
    Field("theta", Maybe(ARRAY), "theta"),
    Field("gradient_norm", Maybe(NUMBER), "gradient_norm"),
    Field("multipliers", NUMBERS, "multipliers"),
    Field("tie_broken", FLAG, "tie_broken"),
    # What the last two mean is saved as a note.
    unsaved=("point", "loss", "reduced_hessian", "lower_at_infinity", "precision"),
)
THRESHOLD = Record(
    "Threshold",
    Threshold,
    Field("lambda_c", NUMBER, "lambda_c"),
    Field("solution", SOLUTION, "solution"),
    Field("binding", TEXT, "binding"),
    Field("cell", Maybe(ListOf(WHOLE)), "cell"),
    Field("starts", WHOLE, "starts"),
    Field("other_minima", WHOLE, "other_minima"),
    Field("least_eigenvalue", NUMBER, "least_eigenvalue"),
)
GRID = Record("YearGrid", YearGrid, Field("strata", TEXTS, "strata"), Field("two_sex", FLAG, "two_sex"))

KNOTS = Record(
    "Knots",
    Knots,
    Field("younger", ListOf(WHOLE), "younger"),
    Field("gaps", ListOf(WHOLE), "gaps"),
    Field("activity", ListOf(WHOLE), "activity"),
    Field("pairing_younger", ListOf(WHOLE), "pairing_younger"),
    Field("pairing_gaps", ListOf(WHOLE), "pairing_gaps"),
    Field("reporting", ListOf(WHOLE), "reporting"),
    Field("fatigue", ListOf(WHOLE), "fatigue"),
)

RESOLUTION = Record(
    "Resolution",
    Resolution,
    Field("blind", ARRAY, "blind"),
    Field("youngest", WHOLE, "youngest"),
    Field("oldest", WHOLE, "oldest"),
)

YEARLY = Record(
    "Yearly",
    Yearly,
    Field("grid", GRID, "grid"),
    Field("knots", KNOTS, "knots"),
    Field("settings", TEXTS, "settings"),
    Field("sizes", ARRAY, "sizes"),
    Field("weights", ARRAY, "weights"),
    Field("shared", ARRAY, "shared"),
    Field("own", ARRAY, "own"),
    Field("own_basis", ARRAY, "own_basis"),
    Field("used", ARRAY, "used"),
    Field("resolution", RESOLUTION, "resolution"),
    unsaved=("_grouped", "_flows"),
)

WALK = Record(
    "PhiWalk",
    PhiWalk,
    Field("phis", ARRAY, "phis"),
    Field("thetas", Maybe(ARRAY), "thetas"),
    Field("strength", Maybe(NUMBER), "strength"),
    Field("left_out", Maybe(ARRAY), "left_out"),
    # They are in the saved statistics of the counts.
    unsaved=("models", "edf"),
)

ESTIMATE = Record(
    "Estimate",
    Estimate,
    Field("problem", PROBLEM, "problem"),
    Field("solution", SOLUTION, "solution"),
    Field("threshold", Maybe(THRESHOLD), "threshold"),
    Field("reason", TEXT, "reason"),
    Field("paper_s1", Maybe(NUMBER), "paper_s1"),
    # Format 2.
    Field("years", YEARLY, "years", optional=True),
    Field("walk", WALK, "walk", optional=True),
    Field("prior_weight", NUMBER, "prior_weight", optional=True),
    unsaved=("model",),
)
BOOTSTRAP = Record(
    "Bootstrap",
    Bootstrap,
    Field("requested", WHOLE, "requested"),
    Field("source", TEXT, "source"),
    Field("failures", MappingOf(WHOLE), "failures"),
    Field("intervals", MappingOf(ARRAY), "intervals"),
    Field("parameter_errors", Maybe(ARRAY), "parameter_errors"),
    Field("unit_feasible_share", NUMBER, "unit_feasible_share"),
    Field("carried", MappingOf(ARRAY), "carried"),
    unsaved=("_yearlies",),
)
FIVE_STARTS = Record(
    "FiveStarts",
    FiveStarts,
    Field("lam", NUMBER, "lam"),
    Field("tolerance", NUMBER, "tolerance"),
    Field("phis", ARRAY, "phis"),
)
BASELINE = Record(
    "Baseline",
    Baseline,
    Field("name", TEXT, "name"),
    Field("radius", NUMBER, "radius"),
    Field("radii", Maybe(Deferred(ARRAY)), "radii"),
)
CLASSES = Record(
    "SurveyedClasses",
    SurveyedClasses,
    Field("trait", TEXT, "trait"),
    Field("names", TEXTS, "names"),
    Field("size", ARRAY, "size"),
    Field("reported", ARRAY, "reported"),
    Field("asked", ARRAY, "asked"),
    Field("activity", ARRAY, "activity"),
    Field("partners", ARRAY, "partners"),
    Field("error", ARRAY, "error"),
    Field("odds", Maybe(ARRAY), "odds"),
    Field("alike", NUMBER, "alike"),
)
VARIATION = Record(
    "Variation",
    Variation,
    Field("cv", ARRAY, "cv"),
    Field("lasting", FLAG, "lasting"),
    Field("overall", ARRAY, "overall"),
    Field("borrowed", ARRAY, "borrowed"),
    Field("people", WHOLE, "people"),
)

ANALYSIS = Record(
    "Analysis",
    Analysis,
    Field("estimate", ESTIMATE, "estimate"),
    Field("notes", TEXTS, "notes"),
    Field("bootstrap", Maybe(BOOTSTRAP), "bootstrap"),
    Field("five_starts", Maybe(FIVE_STARTS), "five_starts"),
    # Format 2.
    Field("baseline", BASELINE, "baseline", optional=True),
    Field("credits", TEXTS, "credits", optional=True),
    # Format 3.
    Field("classes", CLASSES, "classes", optional=True),
    unsaved=("fit_alone", "resampled", "bundled_as"),
)
COMPARISON = Record(
    "Comparison",
    Comparison,
    Field("s1", MappingOf(Maybe(NUMBER)), "s1"),
    Field("missing", MappingOf(TEXT), "missing"),
    Field("threshold", Maybe(THRESHOLD), "threshold"),
)
FREEDOM = Record(
    "Freedom",
    Freedom,
    Field("free", WHOLE, "free"),
    Field("weak", WHOLE, "weak"),
    Field("rank", WHOLE, "rank"),
    Field("singular_values", Maybe(ARRAY), "singular_values"),
    Field("names", TEXTS, "names"),
    Field("identified", ARRAY, "identified"),
    Field("at_limit", TEXTS, "at_limit"),
    Field("endless", FLAG, "endless"),
)
UNIT_BOUNDS = Record(
    "UnitBounds",
    UnitBounds,
    Field("feasible", FLAG, "feasible"),
    Field("obstacle", TEXT, "obstacle"),
    Field("lower", Maybe(ARRAY), "lower"),
    Field("upper", Maybe(ARRAY), "upper"),
    Field("sharp", FLAG, "sharp"),
)
TEST = Record(
    "Test",
    Test,
    Field("statistic", NUMBER, "statistic"),
    Field("df", NUMBER, "df"),
    Field("df_denominator", NUMBER, "df_denominator"),
)
COUNT_STATISTICS = Record(
    "CountStatistics",
    CountStatistics,
    Field("means", ARRAY, "means"),
    Field("variance_weights", ARRAY, "variance_weights"),
    Field("scale", NUMBER, "scale"),
    Field("deviance", NUMBER, "deviance"),
    Field("llf", NUMBER, "llf"),
    Field("edf", NUMBER, "edf"),
    Field("edf_association", NUMBER, "edf_association"),
    Field("df_resid", NUMBER, "df_resid"),
    Field("resid_pearson", ARRAY, "resid_pearson"),
    Field("smoothing", Maybe(NUMBER), "smoothing"),
    Field("by_position", FLAG, "by_position"),
    Field("against_proportionate", Maybe(TEST), "against_proportionate"),
)
CHANGE = Record(
    "Change",
    Change,
    Field("overall", TEST, "overall"),
    Field("by_survey", ARRAY, "by_survey"),
    Field("by_group", ARRAY, "by_group"),
)

CHANGES = Record("Changes", Changes, Field("phi", CHANGE, "phi"), Field("activity", CHANGE, "activity"))

JOINT = Record(
    "Joint",
    Joint,
    Field("s1", ARRAY, "s1"),
    Field("s1_floor", ARRAY, "s1_floor"),
    Field("s1_left_out", ARRAY, "s1_left_out"),
    Field("one_phi", Maybe(TEST), "one_phi"),
    # Format 2.
    Field("changes", CHANGES, "changes", optional=True),
)
PARAMETER_ERRORS = Record(
    "ParameterErrors",
    ParameterErrors,
    Field("weak", ARRAY, "weak"),
    Field("directions", WHOLE, "directions"),
    Field("firm_contrasts", FLAG, "firm_contrasts"),
    Field("errors", Maybe(ARRAY), "errors"),
    Field("ends", Maybe(ARRAY), "ends"),
    Field("contrast_ends", Maybe(ARRAY), "contrast_ends"),
)
DEPARTURE = Record(
    "Departure",
    Departure,
    Field("survey", WHOLE, "survey"),
    Field("figure", TEXT, "figure"),
    Field("setting", TEXT, "setting"),
    Field("groups", ListOf(WHOLE), "groups"),
    Field("fitted", NUMBER, "fitted"),
    Field("table", NUMBER, "table"),
    Field("error", NUMBER, "error"),
)


class State:
    """An Analysis with what it works out on first use. That is saved, so that loading solves nothing."""

    def __init__(self, *fields: Field) -> None:
        self.fields = fields

    def write(self, analysis: Analysis) -> list[Any]:
        worked_out = [list(item) for item in write_fields(self.fields, analysis).items()]
        return [ANALYSIS.write(analysis), {"type": "mapping", "items": worked_out}]

    def read(self, saved: Any) -> Analysis:
        analysis = ANALYSIS.read(saved[0])
        for name, value in read_fields(self.fields, dict(saved[1]["items"])).items():
            setattr(analysis, name, value)
        return analysis


FREEDOM_FIELDS = Field("freedom", FREEDOM, "freedom"), Field("bounds", UNIT_BOUNDS, "bounds")
WARNINGS = Field("warnings", TEXTS, "warnings")
REPLICATES = Field("replicates", BOOTSTRAP, "default_replicates", optional=True)
VARIES = Field("variation", VARIATION, "variation", optional=True)
WORKED_OUT = (
    Field("comparison", COMPARISON, "comparison"),
    *FREEDOM_FIELDS,
    Field("counts", Maybe(COUNT_STATISTICS), "counts"),
    Field("joint", Maybe(JOINT), "joint"),
    Field("gradient_norm", NUMBER, "gradient_norm"),
    WARNINGS,
    # Format 3. A survey fitted alone keeps what projections need.
    Field("parameter_errors", PARAMETER_ERRORS, "parameter_errors", optional=True),
    Field("departures", ListOf(DEPARTURE), "respondents_departures", optional=True),
    Field("alone", MappingOf(State(*FREEDOM_FIELDS, WARNINGS, REPLICATES, VARIES)), "alone", optional=True),
    REPLICATES,
    VARIES,
)
write_state, read_state = State(*WORKED_OUT).write, State(*WORKED_OUT).read
