"""What the count models in bands and by years do alike: find the coefficients at given hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from phifit.arrays import Floats
from phifit.errors import ConvergenceError, or_raise
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.terms.term import Prior
from phifit.solvers.batches import in_batches, threaded
from phifit.solvers.counts.arrowhead import Arrowhead
from phifit.solvers.counts.mode import Sample, modes, newton_steps
from phifit.solvers.newton import CONVERGED

# The data of one fit or replicate: a Sample for each Part.
Job = list[Sample]
MOST_SEARCH_STEPS, MOST_FACTORS = 25, 30


class Part(NamedTuple):
    """Coefficients that are found apart from all others: a model in bands, or one setting by years."""

    regression: Regression
    priors: list[Prior]
    factor: Arrowhead
    # What a prior from elsewhere adds to the priors' mean.
    borrowed: Unknowns | None = None

    def centred(self, sample: Sample) -> Sample:
        if self.borrowed is None:
            return sample
        return sample._replace(centre=Unknowns(*map(np.add, sample.centre, self.borrowed)))


class End(NamedTuple):
    """Where Newton's method stopped, in one Part."""

    unknowns: Unknowns
    status: Floats
    gradient_norm: Floats


class CountDriver(ABC):
    # The cause and the remedy, where Newton's method fails.
    FAILURE: ClassVar[tuple[str, str]]

    @property
    @abstractmethod
    def parts(self) -> list[Part]: ...

    @property
    @abstractmethod
    def own_job(self) -> Job:
        """The survey itself, starting from the present coefficients."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many jobs one call of a compiled program takes."""

    @abstractmethod
    def moved(self, job: Job, gradient_norm: float) -> Self:
        """The model of this job's data, with its starts as the coefficients."""

    @abstractmethod
    def refactored(self) -> Self:
        """With Hessians at the present coefficients."""

    def at_mode(self, tolerance: float) -> Self:
        return or_raise(self.refitted([self.own_job], tolerance)[0])

    def refitted(self, jobs: Sequence[Job], tolerance: float) -> list[Self | ConvergenceError]:
        """The mode for each job, with the same hyperparameters."""
        ends = self._modes(jobs, tolerance)
        return [self._settled(job, own, tolerance) for job, own in zip(jobs, ends, strict=True)]

    def stepped(self, jobs: Sequence[Job]) -> list[Self]:
        """As `refitted`, but by one Newton step from each job's start."""
        ends = self._solved(lambda part, stack, _: newton_steps(*part[:3], stack), jobs)
        return [self.moved(_starting_at(job, own), np.nan) for job, own in zip(jobs, ends, strict=True)]

    def _modes(self, jobs: Sequence[Job], tolerance: float) -> list[list[End]]:
        return self._solved(lambda part, *batch: End(*modes(*part[:3], float(tolerance), *batch)), jobs)

    def _solved(self, program: Callable[..., Any], jobs: Sequence[Job]) -> list[list[Any]]:
        """By job and part. `program` takes a Part, a stack of its samples, and how many those are."""
        parts = self.parts

        def of_part(place: int) -> list[Any]:
            samples = [parts[place].centred(job[place]) for job in jobs]
            return in_batches(partial(program, parts[place]), samples, self.slots)

        return list(map(list, zip(*threaded(of_part, range(len(parts))), strict=True)))

    def _settled(self, job: Job, ends: list[End], tolerance: float) -> Self | ConvergenceError:
        """A start far from the mode makes the Hessian a poor preconditioner, so it is renewed on the way."""
        model = self
        for _ in range(MOST_FACTORS):
            job = _starting_at(job, [end.unknowns for end in ends])
            model = model.moved(job, float(np.linalg.norm([end.gradient_norm for end in ends])))
            if all(end.status == CONVERGED for end in ends):
                return model
            model = model.refactored()
            (ends,) = model._modes([job], tolerance)
        return ConvergenceError(*self.FAILURE)


def _starting_at(job: Job, points: Sequence[Unknowns]) -> Job:
    return [sample._replace(start=point) for sample, point in zip(job, points, strict=True)]
