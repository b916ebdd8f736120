"""Holds rules on plants drawn at random, and shrinks each kind of failure to a case file."""

import argparse
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import emt
from audit.examine import Failure, Outcome, examine
from audit.plants import plant
from audit.report import Tally
from audit.rules import RULES, USUAL
from audit.shrink import shrink, write

_PROGRESS_SECONDS = 15


def _rules(text: str) -> list[int]:
    if not set(words := text.split(",")) <= set(map(str, RULES)):
        raise argparse.ArgumentTypeError(f"give numbers from 1 to {len(RULES)}, as in 3,4")
    return sorted(set(map(int, words)))


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("give a whole number from 1 on")
    return int(text)


def _options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python run.py audit", description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--plants", type=_count, default=100, metavar="N", help="default: 100")
    which.add_argument("--plant", type=int, nargs="+", metavar="K", help="just these, from 0")
    which.add_argument("--case", nargs="+", metavar="FILE", help="case files, in place of plants")
    add = parser.add_argument
    add("--seed", type=int, default=0, metavar="S", help="another one gives other plants")
    add("--draws", metavar="TEXT", help="seeds what the rules draw; a shrunk file names its own")
    add("--rules", type=_rules, default=list(USUAL), metavar="1,2", help="default: 1 to 7")
    add("--workers", type=_count, default=os.cpu_count() or 1, metavar="W", help="default: cores")
    add("--shrink", type=_count, default=1, metavar="N", help="plants for each kind of failure")
    add("--no-shrink", action="store_true", help="report failures, and write no files")
    add("--out", type=Path, default=Path("audit-failures"), metavar="FOLDER", help="for the files")
    return parser.parse_args(arguments)


def _subject(options: argparse.Namespace, name: str) -> tuple[emt.Case, str]:
    """Return a plant or a file's case, with the seed of the rules' draws."""
    case = emt.load(name) if options.case else plant(options.seed, int(name))
    return case, options.draws or f"{options.seed}-{Path(name).stem}"


def _examine(options: argparse.Namespace, name: str) -> Outcome:
    return examine(*_subject(options, name), options.rules)


def _shrink(options: argparse.Namespace, found: tuple[str, Failure]) -> Path:
    name, failure = found
    case, seed = _subject(options, name)
    case, failure = shrink(case, seed, failure)
    topic = "_".join(re.findall(r"[a-z0-9]+", failure.check.topic.lower()))
    file: Path = options.out / f"rule{failure.rule}_{topic}_{seed}.toml"
    write(file, case, seed, failure)
    return file


@contextmanager
def _mapping(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if workers == 1:
        yield map
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # there is a process for each core
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments: list[str]) -> int:
    options = _options(arguments)
    names = options.case or [str(number) for number in options.plant or range(options.plants)]
    tally, start = Tally(), time.monotonic()
    reported = start
    with _mapping(min(options.workers, len(names))) as each:
        for name, outcome in zip(names, each(partial(_examine, options), names), strict=True):
            tally.add(name, outcome)
            if (now := time.monotonic()) > reported + _PROGRESS_SECONDS:
                reported, left = now, (now - start) * (len(names) / tally.plants - 1)
                done = f"{tally.plants:,} of {len(names):,} plants"
                print(f"{done}, {tally.failed():,} failed, {left:.0f} s left", file=sys.stderr)
        print(*tally.lines(), sep="\n")
        print(f"\n{tally.failed():,} of {tally.plants:,} plants failed.", flush=True)
        if not options.no_shrink:
            found = [row for rows in tally.failures.values() for row in rows[: options.shrink]]
            for file in each(partial(_shrink, options), found):
                print(f"Shrunk to {file}", flush=True)
    return int(bool(tally.failures))
