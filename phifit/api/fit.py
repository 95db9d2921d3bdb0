"""`phifit.fit`, `phifit.load` and the Fit that they give."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phifit.api.baseline import baseline_of, require_baseline
from phifit.api.classes import OfClasses, survey_and_classes
from phifit.api.referencing import BUNDLED_FILES, CLOSE_REFERENCE, REFERENCE, built, bundled
from phifit.api.reportable import Reportable
from phifit.api.reproduction import Drawable, Reproducing
from phifit.api.simulation import Simulating
from phifit.api.tabulation import Tabulation
from phifit.data.align import align
from phifit.data.observation import Observation
from phifit.data.survey import Survey, survey_of
from phifit.data.times import position
from phifit.errors import (
    InputError,
    PhifitWarning,
    announce,
    checking_keywords,
    require_choice,
    require_number,
)
from phifit.estimation.cross_validation import cross_validated
from phifit.estimation.five_starts import five_starts as run_five_starts
from phifit.estimation.methods import estimate_or_limit, require_faithful
from phifit.estimation.over_time import followed
from phifit.estimation.preparing import prepare
from phifit.estimation.prior_weight import weighed
from phifit.hints import ByGroup, FileOrTable, FilePath, Pairs
from phifit.inference.analysis import Analysis, compile_ahead_for
from phifit.inference.bootstrap import bootstrap as run_bootstrap
from phifit.inference.credits import credits_of
from phifit.inference.departure_text import middle_warnings
from phifit.inference.priors import name_of_prior, with_prior
from phifit.inference.result import FitResult
from phifit.memory import require_room, require_room_for_workers
from phifit.model.problem import Choices, Problem
from phifit.notices import origin_of
from phifit.solvers.first_order import precision_note
from phifit.solvers.lambda_c import ROUGH_THRESHOLD
from phifit.solvers.solution import LOCAL_ONLY
from phifit.storage.saving import public_keys, read_analysis, save

if TYPE_CHECKING:
    from phifit.api.projection import Projection


class Fit(FitResult, Reportable, Reproducing, Simulating):
    """A converged fit: one that fails raises instead. Matrices are DataFrames whose rows report.

    With several surveys, `p`, `rates`, `pbar`, `observed` and the residuals are lists.
    Whatever does not apply is None.
    """

    _page = "fit"

    def summary(self, verbose: bool = False) -> str:
        """The text that `phifit fit` prints.

        Args:
            verbose: add phi, the other methods' errors and the solver's account.
        """
        from phifit.report.fit_text import fit_summary

        return fit_summary(self, verbose)

    def to_dict(self) -> dict[str, Any]:
        """What `phifit fit --json` prints."""
        return public_keys(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a fit.json, which `phifit.load` opens in this release and every later one.

        Args:
            path: the file to write. One whose name ends in .gz is compressed.
        """
        announce(save(self, path))

    @checking_keywords
    def project(
        self,
        groups: FileOrTable | None = None,
        *,
        size: ByGroup | None = None,
        activity: ByGroup | None = None,
        share: ByGroup | None = None,
        country: str | None = None,
        year: float | None = None,
        age_limits: Sequence[float] | str | None = None,
        scale: Pairs | None = None,
        at: float | str | None = None,
        survey: str | None = None,
        classes: int | None = None,
        cv: ByGroup | None = None,
        alike: float | None = None,
        rule: str = "auto",
        split: str | None = None,
        merge: Sequence[float] | Mapping[str, str] | str | None = None,
        column_groups: FileOrTable | None = None,
        column_size: ByGroup | None = None,
        column_activity: ByGroup | None = None,
        column_share: ByGroup | None = None,
        balance: float | None = None,
        female_choice: float | None = None,
        adjust_activity: bool = False,
        where: Pairs | None = None,
        row_sex: str | None = None,
        split_bands: bool = False,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> Projection:
        """The mixing of another population, or of a series of them.

        Args:
            groups: the population, as a groups file or a DataFrame. The default is the surveyed one.
            size: each group's people, in place of a file.
            activity: each group's contacts per person, where they differ from the survey's.
            share: each group's share of all contacts, in place of sizes and activities.
            country: take the population from this country, by name or ISO code. It needs phifit[countries].
            year: the country's year, from 1950 to 2100. The default is 2024.
            age_limits: the lowest ages of other groups. A fit by years takes any.
            scale: factors for the contacts in settings or of groups, as {"school": 0, "65+": 0.3,
                "work:18-24": 0.5}. Those contacts are lost to both sides.
            at: for a fit over time, the time whose contacts to take.
            survey: for a joint fit, the name of one survey, which is then taken with its own pattern.
            classes: split each group into this many classes of activity, which keep its mean and its CV.
            cv: the lasting coefficient of variation of activity, for all groups or for each. The default is
                the fit's `activity_cv`, if that is lasting.
            alike: how classes mix, from -1 (the most active with the least) to 1 (each with its own). The
                default is 0, in proportion, or the fit's own.
            rule: what is held as sizes change: "reciprocal", "rescaled", "constant" or "tempered". "auto" is
                the fit's own.
            split: a column of the groups file, for one population for each of its values.
            merge: groups to add up afterwards: lowest ages, or a dict from old names to new.
            column_groups: for two sexes, the other sex's groups.
            column_size: the other sex's sizes.
            column_activity: the other sex's activities.
            column_share: the other sex's shares.
            balance: for two sexes, the weight of the rows' sex in balancing them, from 0 to 1.
            female_choice: balance by female choice, from 0 to 1, in place of that. The rows must be men.
            adjust_activity: let activities give way where the links allow no valid mixing.
            where: rows of the groups file to keep, as {"year": 2030}.
            row_sex: for two sexes, which one the rows are, such as "M".
            split_bands: split population bands that cross an age limit, evenly by year.
            encoding: that of text files, such as "cp1250", where it is not UTF-8.
            separator: what separates the cells of text files, if phifit cannot tell.
            decimal: the decimal mark, "." or ",", if phifit cannot tell.
        """
        given = dict(locals())
        from phifit.api.projection import Projection
        from phifit.projection.projecting import project

        result = project(given.pop("self"), **given)
        announce(warning for warning in result.known_warnings if not origin_of(warning))
        return Projection._of(result)

    def _contacts(self) -> Drawable:
        if not self.several:
            return {"": (self.affinity, self.replicates)}
        names = self.times or [item.name for item in self.observations]
        return {
            name: (own, partial(self.draws_of, place) if self.times else tuple)
            for place, (name, own) in enumerate(zip(names, self.affinities, strict=True))
        }


class FitWithClasses(OfClasses, Fit):
    """Its matrices are by group and class. The observations, tests and bounds are by whole group."""

    @cached_property
    def whole(self) -> Fit:
        """The fit with its classes added up."""
        return Fit(self.analysis)


def fit(
    survey: Survey | Tabulation | Sequence[Survey],
    *,
    method: str = "auto",
    penalty: str | Callable[..., Any] = "data",
    lam: float | str | None = None,
    family: str | Callable[..., Any] = "full",
    rule: str = "auto",
    ages: str = "auto",
    start: Mapping[str, float] | Sequence[float] | None = None,
    rank: int | None = None,
    close_to: Fit | FileOrTable | None = None,
    smoothing: float | None = None,
    adjust_activity: bool = False,
    prior: Fit | Survey | FileOrTable | None = None,
    baseline: Fit | FilePath | float | None = None,
    fatigue: bool = False,
    alike: float | None = None,
    five_starts: bool | float = False,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int = 1,
    cluster: Any = None,
) -> Fit:
    """Estimate phi, and the contact matrix, from one survey or several.

    Args:
        survey: a Survey, a Tabulation, or a list of surveys that share one phi.
        method: "likelihood" models counts. "paper", "bounded" and "exact" are least squares: by the 1990
            rule, with phi in [0, 1], or over all valid mixing. "auto" chooses by the data.
        penalty: S2: "data", "lasso", "constant", "roughness", "closeness", or a function of phi that jax can
            trace. "FILE.py:NAME" runs that file and takes that function from it.
        lam: the weight of the penalty, or "cv" for the one that best predicts held-out data.
        family: the form of phi: "full", a name such as "distance" or "preferred", or a function.
            A function is given as for `penalty`.
        rule: what several surveys share, and what later projections hold fixed.
        ages: "years" fits single years of age, and "bands" the table. "auto" is years for records by age.
        start: the first parameters of a family that is a function.
        rank: that of the family "low-rank". The default is 2.
        close_to: for the penalty "closeness": a fit, or a table of phi.
        smoothing: the strength of smoothing in the count model, in place of the data's choice.
        adjust_activity: let activities give way where the links allow no valid mixing.
        prior: what to lean on as far as the data allow: "reference", "prem", a fit or a contact matrix.
        baseline: for surveys over time, what R0 is relative to: a time (by default the first) or a fit.
        fatigue: for a panel, allow for people reporting less as they tire.
        alike: for a trait that only the participants have, how its classes mix: from -1 (the most active with
            the least) to 1 (each with its own). The default is 0, in proportion.
        five_starts: also run the 1990 paper's test of uniqueness. A number in place of True is the
            gradient norm at which each start stops.
        bootstrap: take the 95% intervals from this many full refits of resampled surveys. Counts and
            records get intervals by default, without it.
        seed: seeds every random choice.
        jobs: workers for the bootstrap; -1 is one on each core.
        cluster: run the bootstrap on a dask client, at a scheduler's address, or on "local".

    Raises:
        InputError: something that was given cannot be used.
        NoAnswerError: no answer exists, or none was reached.
    """
    given = dict(locals())
    require_number("bootstrap", bootstrap, whole=True)
    require_number("five_starts", float(five_starts) if isinstance(five_starts, bool) else five_starts)
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}", "Give a number of workers, or -1 for one on each core.")
    if rank is not None and family != "low-rank":
        raise InputError("rank applies to the low-rank family alone", "Leave it out, or choose that family.")
    if by_cv := isinstance(lam, str):
        require_choice("lambda", lam, ["cv"])
    # Cross-validation chooses lambda later. Until then, any number selects a method of least squares.
    weight = 1.0 if isinstance(lam, str) else lam
    choices = Choices(
        method, penalty, family, rule, weight, smoothing, None, 2 if rank is None else rank, start, seed
    )
    if five_starts and method == "auto":
        choices = replace(choices, method="paper")
    choices = replace(choices, adjust_activity=bool(adjust_activity), fatigue=bool(fatigue) or None)
    survey, classes = survey_and_classes(survey, choices, ages, alike)
    problem, notes = prepared(survey, choices, close_to, ages, prior, prior_fit := opened(prior))
    if bootstrap and problem.has_counts:
        require_room(
            bootstrap, "bootstrap replicates", (6 + 3 * len(problem.observations)) * len(problem.layout) ** 2
        )
        require_room_for_workers(jobs if cluster in (None, "local") else 1)
    if five_starts and method not in ("auto", "paper"):
        raise InputError(f"the five-starts test is of method paper, not {method}", "Use method paper.")
    baseline = opened(baseline)
    require_baseline(
        baseline, problem.times is not None, all(item.activity is not None for item in problem.observations)
    )
    if problem.times is not None and baseline is not None and not isinstance(baseline, FitResult):
        position(baseline, problem.times, [item.name for item in problem.observations], "baseline")
    compile_ahead_for(problem)
    if by_cv:
        found, _, own = cross_validated(problem)
        notes += own
    else:
        found = estimate_or_limit(problem, notes)
    require_faithful(found)
    found = weighed(followed(found))
    if smoothing is not None and not (found.method == "likelihood" and problem.free):
        raise InputError("smoothing applies to method likelihood with the full family alone", "Leave it out.")
    if found.solution.lower_at_infinity:
        notes.append(f"this is {LOCAL_ONLY}")
    if found.solution.precision:
        notes.append(precision_note([found.solution]) + ROUGH_THRESHOLD * (found.threshold is not None))
    if found.years is not None:
        notes += found.years.resolution.warnings(problem.layout)
    analysis = Analysis(
        found, tuple(notes), credits=credits_of(prior_fit) or None, classes=classes, resampled=True
    )
    if five_starts:
        analysis.five_starts = run_five_starts(found.problem, found.solution.lam, five_starts)
    if bootstrap and problem.has_counts:
        analysis.bootstrap = run_bootstrap(found, int(bootstrap), int(jobs), cluster)
    result, notes = fit_of(analysis), list(_bootstrap_notes(problem, bootstrap))
    analysis.baseline = baseline_of(result, baseline, notes)
    if found.years is not None:
        notes += middle_warnings(analysis.departures, analysis.departures_from(problem), problem)
    analysis.notes += tuple(notes)
    if problem.several and problem.times is None:
        # Reuse the user's functions as the joint fit read them, in case they change later.
        settled = {"penalty": problem.choices.penalty, "family": problem.choices.family, "cluster": None}
        analysis.fit_alone = partial(_alone, align(given.pop("survey")), given | settled)
    announce(analysis.own_warnings)
    return result


def _alone(surveys: Sequence[Observation], given: dict[str, Any], name: str) -> Analysis:
    """Its warnings are announced by whatever uses it."""
    (own,) = (item for item in surveys if item.name == name)
    with warnings.catch_warnings(action="ignore", category=PhifitWarning):
        return fit(survey_of(own, own.observed), **given).analysis


def prepared(
    survey: Any, choices: Choices, close_to: Any, ages: str, prior: Any, loaded: Any = None
) -> tuple[Problem, list[str]]:
    """`loaded` is the prior, if it has been opened already."""
    if prior is None:
        return prepare(survey, choices, opened(close_to), ages)
    # Without `close_to`, the prior is the target of the penalty "closeness", and it is added below.
    plain = (
        replace(choices, penalty="data") if choices.penalty == "closeness" and close_to is None else choices
    )
    problem, notes = prepare(survey, plain, opened(close_to), ages)
    if choices.penalty == "closeness" and choices.method == "auto" and choices.lam is None:
        problem = problem.choosing(method="exact", ages=None)
    return with_prior(
        problem, opened(prior) if loaded is None else loaded, name_of_prior(prior), notes
    ), notes


def reference(
    surveys: Tabulation | Sequence[Survey] | None = None,
    credits: Sequence[str] = (),
    *,
    fieldwork: Mapping[str, Mapping[str, Any]] | None = None,
    close: bool = False,
) -> Fit:
    """Mixing for a place without a survey: `phifit.reference().project(country="Kenya", year=2030)`.

    Args:
        surveys: records of three or more places, from `phifit.tabulate`, to build a reference of your own.
            Without them, this is the bundled one of twelve.
        credits: lines that say whose those surveys are.
        fieldwork: by each survey's name, its `place`, its `dates`, and the settings that were `unusual`
            then, as {"India": {"dates": "2021", "unusual": ["school"]}}. The other surveys set their shares.
        close: take the bundled reference of close contacts, which are physical and last 15 minutes or more.
            They explain infections such as chickenpox better than all contacts do.
    """
    if surveys is None and fieldwork is not None:
        raise InputError("fieldwork describes surveys of your own", "Give them too, or leave it out.")
    if surveys is not None and close:
        raise InputError("close chooses a bundled reference", "For your own, give close=True to tabulate.")
    return Fit(
        bundled(CLOSE_REFERENCE if close else REFERENCE)
        if surveys is None
        else built(surveys, credits, fieldwork)
    )


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit in a fit.json, or in the folder that holds one.

    Args:
        path: the file or the folder. "reference" and "reference:close" are the bundled references, unless a
            fit has that name.
    """
    if os.fspath(path) in BUNDLED_FILES and not (os.path.isfile(path) or Path(path, "fit.json").exists()):
        return Fit(bundled(os.fspath(path)))
    return fit_of(read_analysis(path))


def fit_of(analysis: Analysis) -> Fit:
    return Fit(analysis) if analysis.classes is None else FitWithClasses(analysis)


def opened(given: Any) -> Any:
    """The Fit, if `given` is the path of a saved one. Anything else is left as it is."""
    is_saved = isinstance(given, str | os.PathLike) and (
        os.fspath(given).endswith((".json", ".json.gz"))
        or Path(given).is_dir()
        or (os.fspath(given) in BUNDLED_FILES and not Path(given).is_file())
    )
    return load(given) if is_saved else given


def _bootstrap_notes(problem: Problem, replicates: int) -> tuple[str, ...]:
    if replicates and not problem.has_counts:
        return ("no intervals can be given: shares and rates carry no sample size. Give counts or records.",)
    if 0 < replicates < 100:
        return (f"the ends of a 95% interval are rough with {replicates} replicates; use 200 or more.",)
    return ()
