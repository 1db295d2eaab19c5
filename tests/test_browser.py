"""JupyterLab and the report in Chromium. Screenshots go to build/screenshots."""

import shutil
import sys
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
from playwright.sync_api import expect, sync_playwright

from bitree.data.files import ROOT

from lab_server import lab

pytestmark = pytest.mark.browser

SHOTS = ROOT / "build" / "screenshots"


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium, as with apt-get install chromium"
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[only_loopback])
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        yield page
        browser.close()


def test_jupyterlab_runs_a_notebook_and_its_sliders(page, tmp_path):
    with lab([sys.executable, "-m", "bitree"], tmp_path, "my notebooks") as (address, token):
        assert page.request.get(f"{address}/api/contents").status == 403
        page.goto(f"{address}/lab/tree/04_risk_neutral_pricing.ipynb?token={token}")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
        expect(page.get_by_text("| Busy")).to_be_visible()
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_role("tab", name="Table of Contents").click()
        page.locator(".jp-TableOfContents-tree").get_by_text("The paper's central claim").click()

        picture, theta = page.locator("img.widget-image"), page.locator(".widget-slider", has_text="theta")
        theta.scroll_into_view_if_needed()
        before = picture.get_attribute("src")
        theta.locator(".noUi-handle").press("ArrowRight")
        expect(theta.locator(".widget-readout")).to_have_text("−0.25")
        expect(picture).not_to_have_attribute("src", before)
        page.screenshot(path=SHOTS / "slider.png")
        theta.locator(".noUi-handle").press("Home")
        expect(page.locator(".widget-html", has_text="arbitrage")).to_be_visible()
        page.screenshot(path=SHOTS / "arbitrage.png")
        assert page.locator(".jp-RenderedText[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_the_report_opens_from_disk_whole(page, bitree, tmp_path):
    out = tmp_path / "my report"
    assert bitree("reproduce", "--out", out).exit_code == 0
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    pages = [out / "index.html", *sorted((out / "notebooks").glob("*.html"))]
    assert len(pages) == 13
    for path in pages:
        page.goto(path.as_uri())
        images = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
        assert min(images) > 0
        for link in map(
            urlparse, page.eval_on_selector_all("a:not([href^='http'])", "links => links.map(a => a.href)")
        ):
            assert Path(unquote(link.path)).is_file(), link
            assert not link.fragment or page.locator(f"#{link.fragment}").count()
        prose = page.eval_on_selector_all("p, li, td", "nodes => nodes.map(node => node.textContent).join(' ')")
        assert "$" not in prose
        assert "\\" not in prose
        if path.name != "index.html":
            assert min(page.eval_on_selector_all("svg.formula", "all => all.map(svg => svg.getBBox().width)")) > 0
        assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
        page.screenshot(path=SHOTS / f"{path.stem}.png", full_page=path.name != "index.html")
    assert {urlparse(url).scheme for url in requested} <= {"file", "data"}
