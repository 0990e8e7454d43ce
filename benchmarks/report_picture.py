"""Draw docs/report.png: the top of the cantilever's report, as two pages side by side.

It needs CalculiX, Chromium and the extra `test`.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH, GAP = 620, 24


def main() -> None:
    """Run the example, and photograph its page."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        subprocess.run([sys.executable, DOCS / "examples/cantilever.py"], cwd=folder, check=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})
        page.goto(Path(folder, "cantilever.html").as_uri())
        middle = page.get_by_role("heading", name="Failure modes").bounding_box()["y"] - 16
        end = page.locator("figure").nth(2).bounding_box()["y"]
        whole = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    halves = [whole.crop((0, top, WIDTH, bottom)) for top, bottom in [(0, middle), (middle, end)]]
    picture = Image.new("RGB", (2 * WIDTH + GAP, max(half.height for half in halves)), "white")
    for place, half in enumerate(halves):
        picture.paste(half, (place * (WIDTH + GAP), 0))
    picture.quantize(128).save(DOCS / "report.png", optimize=True)


if __name__ == "__main__":
    main()
