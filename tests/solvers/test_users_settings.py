"""Whatever the user has set for jax, phifit gives its answer or a clear error."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

import phifit

SETTINGS = {
    "rank": lambda: jax.numpy_rank_promotion("raise"),
    "dtype": lambda: jax.numpy_dtype_promotion("strict"),
    "no jit": jax.disable_jit,
    "transfers": lambda: jax.transfer_guard("disallow"),
    "nans": lambda: jax.debug_nans(True),
}
FIT = "import phifit; phifit.fit(phifit.load_dataset('table5'), method='exact')"


@pytest.mark.parametrize("name", SETTINGS)
def test_a_fit_and_its_intervals_are_the_same(name):
    usual = phifit.fit(phifit.load_dataset("uk8"))
    with SETTINGS[name]():
        own = phifit.fit(phifit.load_dataset("uk8"))
        lower = own.project(country="Kenya", split_bands=True).rates_lower
    assert_allclose(lower, usual.project(country="Kenya", split_bands=True).rates_lower)


@pytest.mark.parametrize("name", ["rank", "dtype"])
def test_contacts_are_traced_under_strict_promotion(name):
    fit = phifit.fit(phifit.load_dataset("uk8"))
    with SETTINGS[name]():
        rates = jax.jit(fit.contacts.rates)(jnp.asarray(fit.size.to_numpy(), jnp.float32))
    assert_allclose(rates, fit.rates, rtol=1e-3)


def in_a_process(*words, **settings):
    environment = {name: value for name, value in os.environ.items() if name != "PHIFIT_CACHE"} | settings
    return subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_a_platform_without_the_cpu_is_named():
    error = in_a_process("-c", FIT, JAX_PLATFORMS="cuda").stderr.splitlines()[-1]
    assert "InputError" in error and "Unset JAX_PLATFORMS" in error


@pytest.mark.slow
@pytest.mark.parametrize("variable", [{}, {"PHIFIT_CACHE": "off"}])
def test_the_library_keeps_its_programs_unless_told_not_to(tmp_path, variable):
    assert in_a_process("-c", FIT, XDG_CACHE_HOME=str(tmp_path), **variable).returncode == 0
    assert bool(list(tmp_path.rglob("*.program"))) == (not variable)
