"""Which saved points a study takes up: none of another release, and none of another function."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import emt
from emt.studies.identity import identity
from emt.studies.journal import OtherStudyError

WRITTEN = Path(__file__).parents[1] / "checkpoints"
FEEDER = emt.load(WRITTEN / "feeder.toml")
AXES = {"F.delay.b": [0, 0.002, 0.004], "grid.r1_x1": [0.05, 0.1]}
COMMAND = [
    *("sweep", WRITTEN / "feeder.toml", "--measure", "F.i.peak", "-o", "out.csv"),
    *("--vary", "F.delay.b=0,2ms,4ms", "--vary", "grid.r1_x1=0.05,0.1"),
]

#: Each defines `f`, which depends on the number that takes the place of N.
FUNCTIONS = {
    "constant": "f = lambda run: N",
    "default": "def f(run, k=N): return k",
    "keyword default": "def f(run, *, k=(1, [N])): return k[1][0]",
    "partial": "f = functools.partial(lambda k, run: k, N)",
    "partial keyword": "f = functools.partial(lambda run, k: k, k=N)",
    "partial's function": "f = functools.partial(lambda run, k: k * N, k=1)",
    "closed list": "f = (lambda ks: lambda run: ks[0])([N])",
    "closed array": "f = (lambda k: lambda run: k.sum())(np.insert(np.zeros(5000), 2500, N))",
    "closed function": "f = (lambda g: lambda run: g())(lambda: N)",
    "nested": "def f(run):\n def g(): return (lambda: N)()\n return g()",
    "global": "K = {'a': N}\ndef f(run): return K['a']",
    "global, nested": "K = N\ndef f(run): return sum(K for _ in 'a')",
    "set": "K = {'a', 'b', 'c', ('d', N)}\ndef f(run): return len(K) + (run in {'x', 'y', 'z'})",
    "helper": "K = N\ndef g(): return K\ndef f(run): return g()",
    "recursion": "def g(n): return f(n - 1) if n else N\ndef f(run): return g(0)",
    "attribute": "def f(run): return f.k\nf.k = N",
    "cached": "@functools.cache\ndef g(): return N\ndef f(run): return g()",
    "compiled": "@numba.njit\ndef g(): return N\ndef f(run): return g()",
    "vectorized": "g = np.vectorize(lambda x: N)\ndef f(run): return g(1)",
    "decorated": "@contextlib.contextmanager\ndef g(): yield N\nf = lambda run: g().__enter__()",
    "library function": "g = [0, 0, np.sin, np.cos][N]\nf = lambda run: g(1)",
    "library method": "f = operator.methodcaller('measure', 'F.i.a.value@Nms')",
    "method": "class C:\n def m(self, run): return self.k\nc = C()\nc.k = N\nf = c.m",
    "other method": "class C:\n def k(self): return N\n def m(s, run): return s.k()\nf = C().m",
    "base": "class B: k = N\nclass C(B):\n def __call__(s, run): return s.k\nf = C()",
    "property": "class C:\n k = property(lambda s: N)\n def __call__(s, r): return s.k\nf = C()",
    "slots": "class C:\n __slots__ = 'k',\n def __call__(s, r): return s.k\nf = C()\nf.k = N",
    "hidden": "class C:\n __getstate__ = lambda s: {}\nc = C()\nc.k = N\nf = lambda run: c.k",
    "dataclass": "@dataclasses.dataclass\nclass C: k: int = 0\nc = C(N)\nf = lambda run: c.k",
    "named tuple": "c = collections.namedtuple('C', 'k')(N)\nf = lambda run: c.k",
    "enum": "class E(enum.Enum): k = N\nf = lambda run: E.k.value",
    "module": "m = types.ModuleType('settings')\nm.k = N\nf = lambda run: m.k",
    "case": "c = emt.load('arc_fault').replace({'frequency': 50 + N})\nf = lambda r: c.frequency",
    "with a lock": "lock = threading.Lock()\ndef f(run):\n with lock: return N",
    "with a log": "log = logging.getLogger('x')\ndef f(run): return log.info('') or N",
    "with an import": "def f(run):\n from scipy import signal\n import os.path\n return N",
}
IMPORTS = (
    "import collections, contextlib, dataclasses, enum, functools, logging, operator, threading\n"
    "import types, emt, numba, numpy as np\n"
)


def defined(source, number=2):
    namespace = {"__name__": "__main__"}
    exec(IMPORTS + source.replace("N", str(number)), namespace)
    return namespace["f"]


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_a_function_is_known_by_all_that_it_uses(kind):
    function, source = defined(FUNCTIONS[kind]), FUNCTIONS[kind]
    first = identity(function)
    assert first
    assert identity(function) == identity(defined("\n\nunused = 1\n" + source)) == first
    assert identity(defined(source, 3)) not in (None, first)


def test_it_is_the_same_in_another_process():
    script = f"""
        import json
        from emt.studies.identity import identity
        found = []
        for source in {list(FUNCTIONS.values())!r}:
            namespace = {{"__name__": "__main__"}}
            exec({IMPORTS!r} + source.replace("N", "2"), namespace)
            found.append(identity(namespace["f"]))
        print(json.dumps(found))
    """
    for seed in "12":
        printed = subprocess.check_output(
            [sys.executable, "-c", textwrap.dedent(script)],
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        assert json.loads(printed) == [identity(defined(one)) for one in FUNCTIONS.values()]


def test_a_module_that_it_imports_itself_counts(tmp_path, monkeypatch):
    (tmp_path / "my_limits.py").write_text("LEVEL = 1\ndef level(): return LEVEL\n")
    monkeypatch.syspath_prepend(tmp_path)
    function = defined("def f(run):\n from my_limits import level\n return level()")
    first = identity(function)
    sys.modules["my_limits"].LEVEL = 2
    second = identity(function)
    del sys.modules["my_limits"]
    assert len({None, first, second}) == 3


def swept(measure, checkpoint):
    """Return the values, and how many of them were taken from the checkpoint."""
    done = []
    result = emt.sweep(
        FEEDER, AXES, measure, checkpoint=checkpoint, progress=lambda n, _: done.append(n)
    )
    return result[result.measures[0]], done[0]


def scaled(run, factor):
    return factor * run.measure("F.i.peak")


@dataclass
class Scaled:
    factor: float

    def __call__(self, run):
        return scaled(run, self.factor)


@pytest.mark.parametrize("make", [partial(partial, scaled), Scaled])
def test_a_changed_function_is_computed_again_and_the_old_points_stay(make, tmp_path):
    peaks = emt.sweep(FEEDER, AXES, "F.i.peak")["F.i.peak"]
    for factor, resumed in ((1, 0), (2, 0), (2, 6), (1, 6)):
        values, done = swept(make(factor=factor), tmp_path / "points")
        np.testing.assert_allclose(values, factor * peaks)
        assert done == resumed


@pytest.mark.parametrize(
    "source",
    ["K = N\ndef f(run): return eval('K')", "g = (N for _ in range(99))\nf = lambda run: next(g)"],
)
def test_a_function_that_cannot_be_identified_never_resumes(source, tmp_path):
    for number in (2, 3):
        with pytest.warns(emt.EmtWarning, match="keeps no points"):
            values, done = swept(defined(source, number), tmp_path / "points")
        assert (values == number).all()
        assert done == 0


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_an_earlier_release_is_named(release, cli):
    written = WRITTEN / f"sweep-{release}.jsonl"
    copy = Path(shutil.copy(written, "out.csv.partial"))
    refused = cli(*COMMAND)
    assert refused.status == 2
    assert f"emt {release} began" in refused.err
    assert "--restart" in refused.err
    assert "emt 1.0.0 or 1.1.0 began" in cli(*COMMAND, "--set", "F.resistance=1ohm").err
    assert copy.read_bytes() == written.read_bytes()
    assert cli(*COMMAND, "--restart").status == 0


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the file holds that version's code")
def test_an_earlier_release_is_named_with_a_function(tmp_path):
    def crest(run):
        return run.measure("F.i.peak") / 1e3

    with pytest.raises(OtherStudyError, match=r"emt 1\.1\.0 began"):
        swept(crest, shutil.copy(WRITTEN / "function-1.1.0.jsonl", tmp_path))


def test_a_checkpoint_names_its_release(tmp_path, monkeypatch):
    swept("F.i.peak", tmp_path / "points")
    monkeypatch.setattr("emt.studies.journal.__version__", "9.0.0")
    with pytest.raises(OtherStudyError, match=f"emt {emt.__version__} began"):
        swept("F.i.peak", tmp_path / "points")
