"""The pages in real Chromium."""

import shutil
from contextlib import contextmanager

import pytest

import phifit

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MAPS = ("map-phi", "map-p", "map-residual")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", *QUIET])


@contextmanager
def opened(browser, report, tmp_path, **settings):
    """A copy of the page, alone in a folder. It must log no error and ask for nothing but itself."""
    address, faults, requests = (tmp_path / "alone.html").as_uri(), [], []
    shutil.copy(report, tmp_path / "alone.html")
    with browser.new_context(offline=True, **settings) as context:
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def maps(page):
    return [page.evaluate("id => document.getElementById(id).toDataURL()", name) for name in MAPS]


def assert_figures_show(page, folder):
    widths = page.locator("figure img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list(folder.glob("figures/*.svg")))
    assert min(widths) > 400


def test_the_fit_page_shows_its_figures_and_its_labels_as_text(
    browser, hostile_folder, hostile_labels, tmp_path
):
    with opened(browser, hostile_folder / "fit/report.html", tmp_path) as page:
        assert_figures_show(page, hostile_folder / "fit")
        assert page.locator("#table-groups td:first-child").all_text_contents() == hostile_labels
        assert page.evaluate("window.attacked") is None
        for width in (1200, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_slider_moves_through_lambda_and_redraws_phi_and_the_fit(
    browser, hostile_folder, hostile_labels, tmp_path
):
    sweep = phifit.sweep(phifit.load_dataset("table5"), lambdas=[10], seed=7)
    with opened(browser, hostile_folder / "sweep/report.html", tmp_path) as page:
        assert_figures_show(page, hostile_folder / "sweep")
        assert "lambda = 0.0763114 (lambda_c)" in page.inner_text("#readout")
        assert ", all in [0, 1]" in page.inner_text("#readout")
        before = maps(page)

        page.press("#lambda", "ArrowLeft")
        assert "lambda = 0.05\n" in page.inner_text("#readout")
        assert "not all in [0, 1]" in page.inner_text("#readout")
        assert all(old != new for old, new in zip(before, maps(page), strict=True))

        page.press("#lambda", "End")
        assert f"S1 {sweep.table.s1[0]:.4g}" in page.inner_text("#readout")
        # The last column of the first row, which a transposed map would get wrong.
        box = page.locator("#map-p").bounding_box()
        page.hover("#map-p", position={"x": 0.93 * box["width"], "y": 0.11 * box["width"]})
        share = phifit.fit(phifit.load_dataset("table5"), lam=10).p.iloc[0, -1]
        expected = f"{hostile_labels[0]} with {hostile_labels[-1]}: {share:.3g}"
        assert page.get_attribute("#map-p", "title") == expected
        assert page.evaluate("window.attacked") is None


def test_without_scripts_the_sweep_still_shows_its_figures(browser, hostile_folder, tmp_path):
    with opened(browser, hostile_folder / "sweep/report.html", tmp_path, java_script_enabled=False) as page:
        assert page.locator("#lambda").is_hidden()
        for name in ("paths", "s", "s1", "s2", "curvature", "minima", "phi", "fitted"):
            assert page.locator(f"#figure-{name} img").bounding_box()["height"] > 200


@pytest.mark.slow
def test_each_penalty_has_its_own_frames(browser, tmp_path):
    survey = phifit.load_dataset("table4")
    sweep = phifit.sweep(survey, penalty=["data", "constant"], lambdas=[1, 0.01], method="bounded")
    with opened(browser, sweep.write_report(tmp_path / "out"), tmp_path) as page:
        before = maps(page)
        page.select_option("#penalty", "constant")
        assert maps(page)[0] != before[0]
        assert f"S2 {sweep.table.s2.iloc[-1]:.4g}" in page.inner_text("#readout")
