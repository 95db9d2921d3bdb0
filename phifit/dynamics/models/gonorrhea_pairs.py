"""Blythe et al. (1991), appendix: gonorrhea with the formation and dissolution of pairs."""

from dataclasses import replace

import numpy as np

from phifit.dynamics.pair_threshold import PairGenerations
from phifit.dynamics.pairs import Couples, read_dissolution
from phifit.dynamics.problem import RunSetup, initial_shares
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.room import require_room_to_integrate
from phifit.dynamics.system import follow, lost_infection
from phifit.dynamics.threshold import find_threshold, read_target

KEYS = ("transmission", "r0", "recovery", "joint_recovery", "dissolution", "mu", "recruitment")
NOTE = "Activity is the rate at which a single finds a partner; at the start only singles are infected"


def run(problem: RunSetup) -> SimulationResult:
    couples, target = _read(problem)
    infected = initial_shares(problem.settings, problem.layout, {"infected_fraction": "I"})["I"]
    times, generations = problem.output_times(), PairGenerations(couples)
    require_room_to_integrate(couples.dissolution.size)
    rates = {"mu": couples.mu[0], "recruitment": couples.recruitment}
    threshold = find_threshold(
        generations, problem.contacts, problem.resampled, problem.size, rates, target, "transmission"
    )
    couples = replace(couples, transmission=couples.transmission * threshold.scale)
    singles, pairs = generations.at_rest(problem.contacts.unscheduled, problem.size)
    course, last, warnings, fields = follow(couples, couples.begin(singles, infected, pairs), times)
    used = {
        key: getattr(couples, key) for key in ("transmission", "recovery", "joint_recovery", "dissolution")
    }
    return problem.result(
        course,
        threshold.warnings + warnings + lost_infection(couples, course, threshold.r0),
        r0=threshold.r0,
        effective_r0=generations.r0(problem.contacts, problem.size, threshold.scale),
        drawn=threshold.drawn,
        parameters=used | rates,
        details={"couples": couples.table(last, problem.layout, np.eye(len(problem.layout)))},
        notes=(NOTE,),
        **fields,
    )


def _read(problem: RunSetup) -> tuple[Couples, float | None]:
    split, layout = problem.require_two_sexes(), problem.layout
    given = problem.settings.section("parameters", KEYS)
    target, mu = read_target(given, "transmission"), given.by_group("mu", layout)
    couples = Couples(
        problem.contacts,
        problem.size,
        split,
        np.array([mu, mu]),
        read_dissolution(given, layout, 2),
        given.by_group("recruitment", layout, mu * problem.size),
        given.by_group("transmission", layout, 1.0),
        given.by_group("recovery", layout),
        given.number("joint_recovery", 0),
    )
    if not couples.ending.all():
        raise given.error("dissolution", "and mu are both 0, so some pairs never end", "Raise one of them.")
    return couples, target
