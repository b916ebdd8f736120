"""Runs the code blocks of a page, in order, in the current folder."""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```$', re.M)


def run_page(page: Path, emt: Callable[[list[str]], None]) -> int:
    """Write the files that have a title, run the rest, and count what was run.

    `emt` carries out one command, given its arguments.
    """
    count = 0
    for language, title, code in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), {})
            count += 1
        for line in code.splitlines() if language == "sh" else ():
            words = shlex.split(line.replace("python run.py", "emt"))
            if words[0] == "emt":
                emt(words[1:])
            else:
                subprocess.run([sys.executable, ROOT / words[1], *words[2:]], check=True)
            count += 1
    return count


def pictures(page: Path) -> list[str]:
    return re.findall(r"images/(\w+\.png)", page.read_text(encoding="utf-8"))
