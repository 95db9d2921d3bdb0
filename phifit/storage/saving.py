"""fit.json: readable keys for users' scripts, the exact state for phifit, and a checksum over both."""

import gzip
import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from phifit.arrays import plain
from phifit.data.fieldwork import fieldwork_keys
from phifit.errors import InputError, file_error
from phifit.inference.analysis import Analysis
from phifit.inference.result import FitResult
from phifit.notices import code_of
from phifit.opened import note_input
from phifit.output import write_files
from phifit.storage.codec import UnknownField
from phifit.storage.formats import FORMAT_VERSION, format_for, migrated, read_state, write_state
from phifit.storage.old_warnings import with_code
from phifit.theory.axioms import check_axioms
from phifit.version import __version__

REFIT = "Restore it from a copy, or write it again with phifit fit --out DIR."

_ATTRIBUTES = (
    *("groups", "method", "penalty", "family", "rule", "pbar", "observed", "phi", "p", "rates"),
    *("lambda_c", "s", "s1", "s2", "s1_floor", "s1_proportionate", "s1_by_method"),
    *("converged", "status", "gradient_norm", "unit_feasible", "phi_lower", "phi_upper"),
    *("free_directions", "singular_values", "p_lower", "p_upper", "assortativity"),
    *("deviance", "scale", "edf", "df_resid", "aic", "smoothing", "tests", "column_pbar", "column_p"),
    *("ages", "setting_rates", "rates_lower", "rates_upper"),
    *("activity_lower", "activity_upper", "setting_rates_lower", "setting_rates_upper"),
    *("column_rates", "column_rates_lower", "column_rates_upper"),
    *("activity_cv", "activity_cv_lower", "activity_cv_upper", "activity_cv_lasting"),
    *("times", "phi_by_time", "relative_r0", "relative_r0_lower", "relative_r0_upper"),
    *("prior", "prior_weight", "one_phi_trusted", "size", "activity", "reported_activity"),
)


def public_keys(fit: FitResult) -> dict[str, Any]:
    analysis = fit.analysis
    problem, threshold = analysis.estimate.problem, analysis.comparison.threshold
    surveys = fit.by_survey
    return plain(
        {"format_version": format_for(analysis)}
        | {name: getattr(fit, name) for name in _ATTRIBUTES}
        | {
            "lambda": fit.lam,
            "column_groups": fit.column_groups if fit.layout.two_sex else None,
            "kind": problem.observations[0].kind,
            "reason": analysis.estimate.reason,
            "lambda_c_search": threshold and threshold.to_dict(fit.layout),
            "five_starts": analysis.five_starts and analysis.five_starts.to_dict(),
            "unit_obstacle": analysis.bounds.obstacle or None,
            "parameters": None if problem.free else fit.params.to_dict(),
            **_parameter_keys(fit),
            "surveys": None if surveys is None else surveys.reset_index().to_dict("records"),
            "baseline": analysis.baseline and analysis.baseline.name,
            "by_time": None if (table := fit.by_time) is None else table.to_dict("list"),
            "changes": {name: part.to_dict("index") for name, part in (fit.changes or {}).items()} or None,
            "departures": fit.departures.to_dict("records"),
            "credits": analysis.credits,
            "fieldwork": fieldwork_keys({item.name: item.fieldwork for item in problem.observations}),
            "imbalance": problem.observations[0].imbalance,
            "bootstrap": _bootstrap_keys(fit),
            "replicates": (drawn := analysis.replicates) and drawn.requested - drawn.failed,
            "seed": problem.choices.seed,
            "warnings": fit.warnings,
            "warning_codes": [code_of(warning) or None for warning in fit.warnings],
        }
        | fit.class_keys()
    )


def _parameter_keys(fit: FitResult) -> dict[str, Any]:
    known, weakness = len(fit.params) and fit.has_intervals, fit.analysis.weakness
    return {
        "bse": fit.bse.to_dict() if known else None,
        "conf_int": _intervals(fit) if known else None,
        "contrasts": None if (table := fit.contrasts) is None else table.to_dict("index"),
        "weak_parameters": weakness and fit.params.index[weakness.weak].tolist(),
    }


def _intervals(fit: FitResult) -> dict[Any, Any]:
    return {name: row.dropna().tolist() or None for name, row in fit.conf_int().iterrows()}


def _bootstrap_keys(fit: FitResult) -> dict[str, Any] | None:
    if (drawn := fit.analysis.bootstrap) is None:
        return None
    intervals = _intervals(fit)
    for name in ("phi_lower", "phi_upper"):
        known = name in drawn.intervals and fit.unit_feasible
        intervals[name] = [fit.layout.frame(end) for end in drawn.intervals[name]] if known else None
    return {
        "replicates": drawn.requested,
        "failed": drawn.failed,
        "source": drawn.source,
        "unit_feasible_share": drawn.unit_feasible_share,
        "intervals": intervals,
    }


def fit_json(fit: FitResult) -> str:
    content = public_keys(fit) | {"phifit_version": __version__, "state": write_state(fit.analysis)}
    lines = ",\n".join(
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items()
    )
    return f'{{\n{lines},\n "checksum": "{_checksum(f"{{{lines}}}")}"\n}}\n'


def _checksum(text: str) -> str:
    """A hash of the values, so that a change of line ends, spacing or key order does no harm."""
    content = json.loads(text, parse_int=float)
    content.pop("checksum", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save(fit: FitResult, path: str | os.PathLike[str]) -> list[str]:
    """Write the fit, and return any notes for the user."""
    text = fit_json(fit).encode()
    content = gzip.compress(text, mtime=0) if Path(path).suffix == ".gz" else text
    return write_files({Path(path): content}, is_saved_fit)


def is_saved_fit(path: Path) -> bool:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as handle:
            if b'"format_version"' not in (start := handle.read(100)):
                return False
            text = (start + handle.read()).decode()
        return json.loads(text)["checksum"] == _checksum(text)
    except (OSError, ValueError, KeyError, TypeError, RecursionError, EOFError, zlib.error):
        return False


def read_analysis(path: str | os.PathLike[str]) -> Analysis:
    """What is saved in a fit.json, or in the folder that holds one."""
    file = Path(path, "fit.json") if Path(path).is_dir() else Path(path)
    note_input(file)
    if not file.exists() and Path(path, "projection.json").is_file():
        remedy = "Give the fit that it was made from, with the same --country, --groups and --scale."
        raise InputError("it holds a projection, and no fit", remedy, str(path))
    try:
        raw = file.read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        text = raw.decode(json.detect_encoding(raw))
        content = json.loads(text)
    except OSError as error:
        raise file_error(
            error, file, "read", "Give the fit.json that phifit fit --out DIR writes."
        ) from error
    except (ValueError, RecursionError, EOFError, zlib.error) as error:
        raise InputError(f"it is not a fit.json, or is damaged ({error})", REFIT, str(file)) from error
    _check(content, text, str(file))
    try:
        return _rebuilt(content).analysis
    except UnknownField as error:
        cause = f"a later phifit ({content.get('phifit_version')}) saved it, with fields that this one lacks"
        raise InputError(f"{cause} ({error})", "Upgrade phifit.", str(file)) from error
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(
            f"its state is damaged ({type(error).__name__}: {error})", REFIT, str(file)
        ) from error


def _check(content: Any, text: str, place: str) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or isinstance(version, bool) or version < 1:
        raise InputError("it is not a fit.json: it has no valid format_version", REFIT, place)
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format_version {version}, from a newer phifit; "
            f"this one ({__version__}) reads up to {FORMAT_VERSION}",
            "Upgrade phifit.",
            place,
        )
    if "state" not in content:
        raise InputError(
            "it has no state: it may be what --json prints, which is not a saved fit", REFIT, place
        )
    if content.get("checksum") != _checksum(text):
        raise InputError(f"it was edited or damaged after it was saved{_changed_keys(content)}", REFIT, place)


def _changed_keys(content: dict[str, Any]) -> str:
    """Name the readable keys that disagree with the state, where that can still be read."""
    try:
        saved = public_keys(_rebuilt(content))
    except Exception:  # Any failure here only means a less exact message.
        return " (in its state)"
    changed = [key for key, value in saved.items() if key not in content or content[key] != value]
    return f" (in {', '.join(changed)})" if changed else ""


def _rebuilt(content: dict[str, Any]) -> FitResult:
    analysis = read_state(migrated(content["state"], content["format_version"]))
    problem = analysis.estimate.problem
    codes = dict(zip(content["warnings"], content.get("warning_codes", ()), strict=False))

    def coded(texts: Iterable[str]) -> tuple[str, ...]:
        return tuple(with_code(text, codes) for text in texts)

    for own in (analysis, *(analysis.alone or {}).values()):
        own.warnings = coded(own.warnings)
    observations = tuple(
        replace(item, layout=problem.layout, warnings=coded(item.warnings)) for item in problem.observations
    )
    analysis.estimate = replace(analysis.estimate, problem=replace(problem, observations=observations))
    fit = FitResult(analysis)
    for item in fit.affinities:
        if broken := check_axioms(item.p, item.pbar, tolerance=1e-5):
            raise ValueError(f"p is not valid: {broken[0]}")
    return fit
