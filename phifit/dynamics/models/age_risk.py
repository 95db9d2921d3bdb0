"""Blythe and Castillo-Chavez (1991), equation 4: mixing over continuous age and risk, by Gauss quadrature.

The paper spreads the contacts that its kernel does not reserve in proportion. Here they follow the
source between age groups, so a constant phi gives the paper's form and no kernel gives the source's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import roots_jacobi, roots_legendre

from phifit.arrays import Floats, Indices, ratio
from phifit.dynamics.age_grid import read_bands
from phifit.dynamics.compartments import Epidemic
from phifit.dynamics.models import hiv, seir, sir, sis
from phifit.dynamics.problem import COMMON_KEYS, RunSetup
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.schedule import CellSchedule, Schedule, naming_time
from phifit.dynamics.settings import Section
from phifit.errors import InputError, NoAnswerError
from phifit.theory.forms import kernel_phi
from phifit.theory.psi import rescale

KEYS = (*COMMON_KEYS, "disease", "age", "risk", "kernel")
DISEASES = {"hiv": hiv.HIV, "sis": sis.SIS, "sir": sir.SIR, "seir": seir.SEIR}
MOST_NODES = 1000
QUADRATURE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points of age and risk. Risk multiplies the group's activity, and `weight` is a share of the group."""

    group: Indices
    age: Floats
    risk: Floats
    weight: Floats
    kernel: Floats

    def epidemic(self, by_group: Epidemic, contacts: Schedule) -> Epidemic:
        return by_group.subdivided(self.group, self.weight, self.contacts(contacts))

    def contacts(self, groups: Schedule) -> "KernelContacts":
        return KernelContacts(groups, self.group, self)


@dataclass(frozen=True, eq=False)
class KernelContacts(CellSchedule):
    nodes: Nodes

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        with naming_time(t):
            people, reshaped = self.summed(size * self.nodes.risk), self.groups.reshaped(t)
            own, p = self.groups.at(t, people) if reshaped else (self.groups.sought(t, people), None)
            activity = own[self.group] * self.nodes.risk
            totals = size * activity
            reserved = self.nodes.kernel * ratio(totals, totals.sum())
            rest = 1 - reserved.sum(axis=1)
            if rest.min() < -1e-12:
                raise NoAnswerError(
                    f"the kernel reserves {1 - rest.min():.3g} times the contacts that people of age "
                    f"{self.nodes.age[rest.argmin()]:.3g} have",
                    "Lower its strength or its widths.",
                )
            rest = np.maximum(rest, 0)
            left = self.summed(totals * rest)
            # The groups' contacts are settled already, and what the kernel leaves of them keeps their odds.
            between = self.groups.p(t, left) if p is None else _with_totals(people * own * p.T, left)
        return activity, reserved + rest[:, None] * self.spread(between, totals * rest)


def _with_totals(flows: Floats, totals: Floats) -> Floats:
    pbar = ratio(totals, totals.sum())
    return rescale(ratio(flows, flows.sum()), pbar) * pbar


def run(problem: RunSetup) -> SimulationResult:
    layout, settings, contacts = problem.layout, problem.settings, problem.contacts
    if layout.two_sex or layout.links is not None:
        raise InputError("the model age_risk is for one sex with no missing links", "Use another model.")
    disease = settings.choice("disease", DISEASES)
    by_group, target = DISEASES[disease].read(problem)
    nodes = _nodes(problem, 1)
    epidemic, member = nodes.epidemic(by_group, contacts), np.eye(len(layout))[nodes.group]
    scaled, threshold = epidemic.reaching(target, lambda: map(nodes.contacts, problem.resampled()))
    course, last, warnings, fields = scaled.run(threshold, problem.output_times(), member)
    beta = by_group.rates["beta"] * ratio(fields["parameters"]["beta"].max(), by_group.rates["beta"].max())
    fields["parameters"] = {**by_group.rates, "beta": beta}
    error = _quadrature_error(epidemic, _nodes(problem, 1.5).epidemic(by_group, contacts))
    if error > QUADRATURE_TOLERANCE:
        warnings.append(
            f"R0 moves by {error:.1%} with half as many nodes again: raise nodes in [age] and [risk]"
        )
    return problem.result(
        course,
        warnings,
        notes=(f"Disease {disease} on {len(nodes.age)} nodes of age and risk; nobody ages",),
        statistics={"quadrature_error": error},
        details=_details(nodes, epidemic, problem, course.t[-1], last),
        **fields,
    )


def _nodes(problem: RunSetup, refinement: float) -> Nodes:
    age = problem.settings.section("age", ("limits", "nodes"))
    risk = problem.settings.section("risk", ("cv", "highest", "nodes"))
    low, high = np.array(read_bands(age, problem.layout)).T
    if np.isinf(high).any():
        remedy = "Under [age], give limits: each group's lowest age, and then the age at which the last ends."
        raise age.error("limits", "must close the last group for this model", remedy)
    age_count, risk_count = age.whole("nodes", 3), risk.whole("nodes", 6, low=2)
    if (total := len(low) * age_count * (risk_count if risk.number("cv") else 1)) > MOST_NODES:
        raise age.error("nodes", f"and risk.nodes give {total} nodes, over {MOST_NODES}", "Lower them.")
    points, age_weight = roots_legendre(int(np.ceil(refinement * age_count)))
    levels, risk_weight = _risk_levels(risk, int(np.ceil(refinement * risk_count)))
    group, a, r = np.indices((len(low), len(points), len(levels))).reshape(3, -1)
    ages = low[group] + (high - low)[group] * (points[a] + 1) / 2
    kernel = _kernel(problem.settings, levels[r], ages)
    return Nodes(group, ages, levels[r], age_weight[a] / 2 * risk_weight[r], kernel)


def _risk_levels(risk: Section, count: int) -> tuple[Floats, Floats]:
    """Gauss-Jacobi nodes of the beta distribution on (0, highest) with mean 1 and the given cv."""
    if not (variance := risk.number("cv") ** 2):
        return np.ones(1), np.ones(1)
    if (highest := risk.number("highest")) <= 1 + variance:
        raise risk.error("highest", "is too low for this cv", f"Give more than 1 + cv^2 = {1 + variance:g}.")
    total = (highest - 1) / variance - 1
    with np.errstate(all="ignore"):
        points, weight = roots_jacobi(count, total * (1 - 1 / highest) - 1, total / highest - 1)
    if not np.isfinite(weight).all():
        raise risk.error("highest", "lies too far beyond this cv", "Lower it, or give cv = 0.")
    return highest * (points + 1) / 2, weight / weight.sum()


def _kernel(settings: Section, risk: Floats, age: Floats) -> Floats:
    given = settings.section("kernel", ("strength", "age_width", "risk_width", "function"))
    if "function" not in given:
        return given.number("strength") * kernel_phi(_bell(given), risk, age)
    if not callable(function := given.allow(("strength", "function")).get("function")):
        raise given.error("function", "is not a function", "From Python, give f(risk_gap, age_gap).")
    kernel = given.number("strength") * kernel_phi(function, risk, age)
    if kernel.shape != (len(age), len(age)) or not np.all((kernel >= 0) & np.isfinite(kernel)):
        raise given.error("function", "does not give a number of at least 0 for each gap", "Make it do so.")
    return kernel


def _bell(given: Section) -> Callable[[Floats, Floats], Floats]:
    risk, age = (given.positive(key) if key in given else np.inf for key in ("risk_width", "age_width"))
    return lambda risk_gap, age_gap: np.exp(-((risk_gap / risk) ** 2 + (age_gap / age) ** 2) / 2)


def _quadrature_error(used: Epidemic, finer: Epidemic) -> float:
    """The relative change in R0. With one unit of time to infect in, where cases never end."""
    values = [item.r0(item.contacts.unscheduled, item.size, 1.0) for item in (used, finer)]
    if np.isinf(values).any():
        units = [{name: np.ones_like(item.size) for name in item.model.rate_names} for item in (used, finer)]
        return _quadrature_error(
            *(replace(item, rates=item.rates | unit) for item, unit in zip((used, finer), units, strict=True))
        )
    return float(ratio(abs(values[0] - values[1]), values[1]))


def _details(
    nodes: Nodes, epidemic: Epidemic, problem: RunSetup, t_end: float, last: Floats
) -> dict[str, pd.DataFrame]:
    start, end = epidemic.moment(0.0, epidemic.start), epidemic.moment(t_end, last)
    index = pd.RangeIndex(len(nodes.age), name="node")
    columns = {
        "group": np.array(problem.layout.labels)[nodes.group],
        "age": nodes.age,
        "risk": nodes.risk,
        "size": start.size[0],
        "activity": start.activity[0],
        "end_prevalence": ratio(end.states["I"][0], end.size[0]),
    }
    return {
        "nodes": pd.DataFrame(columns, index),
        "node_p": pd.DataFrame(start.p[0], index, index.rename(None)),
    }
