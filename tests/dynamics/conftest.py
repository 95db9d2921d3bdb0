import numpy as np
import pytest


@pytest.fixture(scope="session")
def runge_kutta():
    """Classical fixed steps: nothing in common with the integrator under test."""

    def integrate(change, state, t_end, steps):
        h = t_end / steps
        for t in np.arange(steps) * h:
            a = change(t, state)
            b = change(t + h / 2, state + h / 2 * a)
            c = change(t + h / 2, state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + change(t + h, state + h * c))
        return state

    return integrate
