"""Redraws the pictures of all pages, or of those named: python -m docs.redraw [PAGE.md]..."""

import io
import subprocess
import sys
import tempfile
from contextlib import chdir

from PIL import Image

from docs.blocks import PAGES, ROOT, pictures, run_page


def _emt(arguments: list[str]) -> None:
    subprocess.run([sys.executable, "-m", "emt", *arguments], check=True, stdout=subprocess.DEVNULL)


def _shrink(picture: Image.Image) -> Image.Image:
    """Give it a palette, which makes it a third of the size."""
    return picture.convert("RGB").quantize(
        255, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE
    )


def _photograph_explorer() -> None:
    from benchmarks.pages import explorer

    with explorer("three_stage_fault") as page:
        page.wait_for_selector("#map-hint:has-text('Click')")
        page.wait_for_selector("#diagram:visible")
        picture = Image.open(io.BytesIO(page.screenshot()))
    _shrink(picture).save(ROOT / "docs" / "screens" / "explorer.png", optimize=True)


if __name__ == "__main__":
    for page in (page for page in PAGES if page.name in sys.argv[1:] or not sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(page, _emt)
            for name in pictures(page):
                _shrink(Image.open(name)).save(ROOT / "docs" / "images" / name, optimize=True)
        if page.name == "README.md":
            _photograph_explorer()
