"""Remakes wind-hydro.png from a run's report. It needs chromium on PATH, Playwright and Pillow.

storage-sim run wind-hydro --out DIR && python docs/images/capture.py DIR
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

SHOWN = ("System frequency", "The plant's mean", "Cell 0 of cluster 0")
KEEP_ONLY = """(titles) => {
  const charts = titles.map((name) => plots.find((plot) => plot.ariaLabel === name).parentElement);
  const blocks = document.querySelector(".blocks");
  blocks.replaceChildren(...charts);
  document.querySelector("main").replaceChildren(blocks);
  document.querySelectorAll("nav, footer, figcaption").forEach((element) => element.remove());
  document.body.style.paddingBlock = "28px 16px";
}"""

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1060, "height": 1200}, device_scale_factor=1.5)
    page.goto((Path(sys.argv[1]).resolve() / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    page.evaluate(KEEP_ONLY, SHOWN)
    picture = Image.open(io.BytesIO(page.locator("body").screenshot())).convert("RGB")
picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
picture.save(Path(__file__).with_name("wind-hydro.png"), optimize=True)
