"""How long each lesson's sliders take in Chromium, from a key press to the new picture: python benchmarks/sliders.py"""

import re
import statistics
import sys
import tempfile
from pathlib import Path

from bitree.data.files import NOTEBOOKS, ROOT

sys.path.append(str(ROOT / "tests"))
from lab_server import browser_page, lab, run_notebook

WATCH = """picture => {
    window.taken = new Promise(done => {
        let pressed;
        document.addEventListener("keydown", event => { pressed = event.timeStamp; }, {once: true, capture: true});
        picture.onload = () => requestAnimationFrame(() => done(performance.now() - pressed));
    });
}"""


def measure(page, panel, name):
    handle, times = panel.locator(".noUi-handle:visible").first, []
    panel.locator("img.widget-image").scroll_into_view_if_needed()
    for key in ["ArrowRight", "ArrowLeft"] * 4:
        page.wait_for_timeout(1200)  # the figure has come to rest
        panel.locator("img.widget-image").evaluate(WATCH)
        handle.press(key)
        times.append(page.evaluate("window.taken"))
    print(f"{name}: median {statistics.median(times):.0f} ms, from {min(times):.0f} to {max(times):.0f}", flush=True)


with tempfile.TemporaryDirectory() as home, lab([sys.executable, "-m", "bitree"], Path(home), "copies") as server:
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        if re.search(r"explore\w*\(", path.read_text("utf-8")) and path.name[:2] in (sys.argv[1:] or path.name):
            with browser_page() as page:
                run_notebook(page, *server, path.stem)
                page.wait_for_selector("img.widget-image")
                for panel in page.locator(".widget-vbox:has(.noUi-handle)").all():
                    for model in panel.locator(".widget-toggle-button").all() or [None]:
                        if model:
                            model.click()
                            page.wait_for_timeout(1500)
                        measure(page, panel, f"{path.stem} {model.inner_text() if model else ''}".strip())
