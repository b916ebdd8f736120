"""Redraws the pictures of all pages, or of those named: python -m docs.redraw [PAGE.md]..."""

import subprocess
import sys
import tempfile
from contextlib import chdir

from PIL import Image

from docs.blocks import PAGES, ROOT, pictures, run_page


def _emt(arguments: list[str]) -> None:
    subprocess.run([sys.executable, "-m", "emt", *arguments], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    for page in (page for page in PAGES if page.name in sys.argv[1:] or not sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(page, _emt)
            for name in pictures(page):
                # A palette makes them a third of the size.
                small = (
                    Image.open(name)
                    .convert("RGB")
                    .quantize(255, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
                )
                small.save(ROOT / "docs" / "images" / name, optimize=True)
