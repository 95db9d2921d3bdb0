import json

import numpy as np
import pytest

import phifit


@pytest.fixture(scope="session")
def answers(reference_folder):
    return json.loads((reference_folder / "values.json").read_text())


@pytest.fixture(scope="session")
def named_survey(reference_folder, request):
    def read(name):
        if name == "uk15":
            return phifit.read_survey(
                reference_folder / "uk15.csv", groups=reference_folder / "uk15_groups.csv"
            )
        if name != "italy85":
            return phifit.load_dataset(name)
        stem = request.getfixturevalue("data_folder") / "matrices" / "Italy_country_level"
        groups = f"{stem}_age_distribution_85.csv"
        return phifit.read_survey(f"{stem}_M_overall_contact_matrix_85.csv", groups=groups)

    return read


class Made:
    """Seeded surveys with a known truth."""

    @staticmethod
    def phi(rng, n):
        cells = rng.uniform(0.05, 0.95, (n, n))
        return np.triu(cells) + np.triu(cells, 1).T

    @staticmethod
    def exact(phi, pbar, **options):
        return phifit.Survey(phifit.mixing(phi, pbar), share=pbar, kind="shares", **options)

    @staticmethod
    def noisy(rng, n, **options):
        return phifit.Survey(
            rng.dirichlet(np.full(n, 2.0), n), share=rng.dirichlet(np.full(n, 3.0)), **options
        )

    @staticmethod
    def counts(rng, p, pbar, people, activity=10, **options):
        people = np.broadcast_to(people, len(pbar))
        table = rng.poisson(activity * people[:, None] * p)
        return phifit.Survey(table, size=1e6 * pbar, participants=people, kind="counts", **options)


@pytest.fixture(scope="session")
def made():
    return Made
