import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import phifit
from phifit.solvers import compiling, linear, program_cache
from phifit.solvers.compiling import NOTICE, compiled

ROOT = Path(__file__).parents[2]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache of its own."""
    monkeypatch.setenv("PHIFIT_CACHE", str(tmp_path))
    return tmp_path


def fresh_program(function, *arguments):
    """As a new process would meet it."""
    program, data = compiling._looked_up(function, arguments)
    return compiling._Program(function, program.tree, program.leaves), data


def test_tables_of_nearby_sizes_and_any_numbers_share_their_programs():
    def fit(groups, **options):
        rng = np.random.default_rng(groups)
        survey = phifit.Survey(
            rng.poisson(20, (groups, groups)), size=rng.uniform(1, 2, groups), participants=[9] * groups
        )
        return [phifit.fit(survey, method=method, **options) for method in ("paper", "exact", "likelihood")]

    fit(3)
    before = compiling._program.cache_info().misses
    fit(7, seed=4)
    assert compiling._program.cache_info().misses == before


def test_a_program_is_kept_on_disk_and_a_damaged_one_is_compiled_again(cache, monkeypatch):
    matrix = np.array([[1.0, 2], [4, 3]])
    first, data = fresh_program(linear.symmetric, matrix)
    np.testing.assert_array_equal(first.run(data), [[1, 3], [3, 3]])
    (file,) = cache.glob("phifit-*")
    with monkeypatch.context() as patch:
        patch.delattr(compiling._Program, "_compiled")
        np.testing.assert_array_equal(fresh_program(linear.symmetric, matrix)[0].run(data), [[1, 3], [3, 3]])
    file.write_bytes(file.read_bytes()[:-50])
    np.testing.assert_array_equal(fresh_program(linear.symmetric, matrix)[0].run(data), [[1, 3], [3, 3]])
    assert program_cache.load(file) is not None


def test_a_users_function_is_never_found_by_its_name(cache):
    for factor in (2, 3):

        def scaled(x, factor=factor):
            return factor * x

        assert compiled(scaled)(np.ones(1)) == factor
    assert not list(cache.glob("phifit-*"))


def test_the_oldest_programs_leave_a_full_cache(cache, monkeypatch):
    monkeypatch.setattr(program_cache, "MOST_BYTES", 1e6)
    (cache / "notes.txt").write_bytes(bytes(2_000_000))
    (old := cache / "phifit-old.program").write_bytes(bytes(1_000_000))
    os.utime(old, (0, 0))
    program, data = fresh_program(linear.symmetric, np.eye(3))
    program.run(data)
    assert not old.exists()
    assert len(list(cache.iterdir())) == 2


def test_operations_that_one_kernel_cannot_hold_still_run():
    def least_singular_values(matrix):
        return jax.lax.fori_loop(0, 2, lambda _, x: jnp.sort(jnp.linalg.svdvals(matrix) + x), jnp.zeros(2))

    np.testing.assert_allclose(compiled(least_singular_values)(np.diag([3.0, 1])), [4, 4])


def command(home):
    settings = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("JAX_", "XDG_", "PHIFIT_CACHE"))
    }
    files = [ROOT / "datasets" / name for name in ("table5.csv", "table5_groups.csv")]
    arguments = [sys.executable, "-m", "phifit", "fit", files[0], "--groups", files[1]]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(arguments, cwd=ROOT, env=settings | {"HOME": str(home)}, **pipes)


@pytest.mark.slow
def test_the_command_line_compiles_once_and_says_so_even_beside_another(tmp_path):
    runs = [run.communicate() for run in [command(tmp_path), command(tmp_path)]]
    later = command(tmp_path).communicate()
    assert "0.0763114" in later[0]
    assert runs[0][0] == runs[1][0] == later[0]
    assert [errors.count(NOTICE) for _, errors in (*runs, later)] == [1, 1, 0]


@pytest.mark.slow
def test_the_command_line_needs_no_writable_home(tmp_path):
    (tmp_path / "file").touch()
    run = command(tmp_path / "file" / "home")
    output, errors = run.communicate()
    assert run.returncode == 0
    assert [line for line in errors.splitlines() if not line.startswith("warning: ")] == [NOTICE]
    assert "0.0763114" in output
