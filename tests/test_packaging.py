import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.projection.test_export import BETA, RECOVERY, SEED, epydemix_attack_rates, final_size

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked outside the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def run_from(site, folder, command):
    script = f"import phifit.cli.main as m; print(m.__file__); m.main({command.split()})"
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))


def test_the_wheel_runs_the_demo_outside_the_checkout(site, tmp_path):
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"phifit"}
    assert (site / "phifit" / "py.typed").is_file()
    run_from(site, tmp_path, "demo --out out")
    assert (tmp_path / "out" / "report.html").is_file()


def test_the_wheel_carries_the_notices_of_the_data_in_it(site):
    (notice,) = site.glob("phifit-*.dist-info/licenses/NOTICE")
    for words in ("Mossong", "Melegaro", "Grijalva", "GlobalMix", "CC BY 4.0", "Prospects 2017", "GPL-3.0"):
        assert words in notice.read_text("utf-8")


@pytest.mark.filterwarnings("ignore:A future version of pandas")
def test_the_wheel_has_a_reference_whose_export_runs_in_epydemix(site, tmp_path):
    pytest.importorskip("epydemix")
    place = "--country Kenya --year 2030 --age-limits 0,15,65"
    run_from(site, tmp_path, f"project reference {place} --export epydemix --out out")
    tables = {path.stem: pd.read_csv(path, index_col=0) for path in tmp_path.glob("out/epydemix_*.csv")}
    layers = {
        name: tables[f"epydemix_matrix_{name}"].to_numpy() for name in ("home", "school", "work", "other")
    }
    expected = final_size(BETA / RECOVERY * tables["epydemix_matrix"].to_numpy(), SEED)
    assert expected.min() > 0.1
    size = tables["epydemix_groups"]["size"].to_numpy()
    assert_allclose(epydemix_attack_rates(layers, size), expected, atol=0.01)
