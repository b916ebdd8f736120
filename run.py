"""Runs emt from a checkout, setting up a virtual environment the first time.

python run.py run three_stage_fault    any emt command
python run.py test                     the tests; further arguments go to pytest
python run.py benchmarks               the benchmarks, beside the peers that can be installed
python run.py audit --plants 2000      random plants, searched for figures that contradict others

The environment is .venv beside this file, or the folder that EMT_VENV names.
"""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("EMT_VENV") or ROOT / ".venv")
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str = "") -> bool:
    """Install the project, with one of its extras, unless that has been done."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra}-{digest[:12]}"
    if stamp.exists():
        return True
    print(f"Installing into {ENVIRONMENT}; this is needed only once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable"]
    if subprocess.call([*pip, f".[{extra}]" if extra else "."], cwd=ROOT, stdout=sys.stderr):
        return False
    stamp.touch()
    return True


def needs_bokeh(arguments: list[str]) -> bool:
    """The explorer does, and so does an interactive plot."""
    plots = r"(?:^|\0)(?:--plot|--output|-o)[\0=]?[^\0]*\.html(?:$|\0)"
    return arguments[:1] == ["explore"] or bool(re.search(plots, "\0".join(arguments), re.I))


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may meet any Python
        sys.exit("emt needs Python 3.11 or later.")
    task, rest = arguments[:1], arguments[1:]
    if not install("test" if task == ["test"] else "explore" if needs_bokeh(arguments) else ""):
        return 1
    if task == ["test"]:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests have a process a core
        workers = ["-n", "auto", "--dist", "worksteal"]  # so that none idles at the end
        return subprocess.call([str(PYTHON), "-m", "pytest", *workers, *rest], cwd=ROOT)
    if task == ["benchmarks"]:
        install("benchmarks")  # a peer that is missing is skipped, and the output says so
        return subprocess.call([str(PYTHON), "-m", "benchmarks", *rest], cwd=ROOT)
    command = [str(PYTHON), "-m", "emt", *arguments]
    if task == ["audit"]:  # the editable install finds it, so the user's paths keep their meaning
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command = [str(PYTHON), "-m", "audit", *rest]
    if os.name != "nt":  # so that signals, such as Ctrl-C, reach emt alone
        os.execv(PYTHON, command)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
