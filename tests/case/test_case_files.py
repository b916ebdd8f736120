import re
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import emt
from emt.case import examples
from emt.case.file import dumps, loads
from emt.components import KINDS
from emt.model.model import Model
from tests.helpers import case, line, may_warn, unit_source

STAGED = examples.path("three_stage_fault").read_text()
NETWORK = examples.path("line_fault").read_text()


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (STAGED, "[source.", "[sorce.", 'sorce: unknown kind or setting; did you mean "source"?'),
        (STAGED, "[source.grid]", "[source]", "write [source.NAME]"),
        (STAGED, "voltage =", "voltge =", 'grid.voltge: unknown field; did you mean "voltage"?'),
        (STAGED, "{ b =", "{ d =", "F.delay.d: unknown field"),
        (STAGED, '"6.06 ms"', "6", 'F.delay.b: 6 needs a unit: write "6 s" or "6 ms"'),
        (STAGED, '"110 kV"', '"110 kA"', 'grid.voltage: "110 kA" is not a voltage'),
        (STAGED, 'voltage = "110 kV"', "", "grid.voltage: is missing"),
        (STAGED, "0.07", "nan", 'grid.r1_x1: "nan" is not a finite number'),
        (STAGED, "0.07", "true", "grid.r1_x1: give a ratio"),
        (STAGED, '"6.06 ms"', '"-1 ms"', "F.delay.b: -1 ms is negative"),
        (
            STAGED,
            "r1_x1 = 0.07",
            'x1 = "1 ohm"',
            'grid.x1: cannot be given beside "short_circuit_power"',
        ),
        (STAGED, "[fault.F]", "[fault.grid]", "grid: names both a source and a fault"),
        (STAGED, "[fault.F]", "[fault.hv]", 'grid.bus: "hv" already names a fault'),
        (STAGED, "[fault.F]", '[fault."my fault"]', "use no dot or space"),
        (STAGED, '"hv"\ndelay', '"hw"\ndelay', 'F.bus: nothing else is connected to "hw"'),
        (STAGED, 'short_circuit_power = "5 GVA"', "x1 = 0", "grid, F: an ideal source is shorted"),
        (STAGED, "format = 1", "format = 2", "format: 2 is newer than this emt reads"),
        (STAGED, '"110 kV"', "110 kV", "line 13: broken TOML"),
        (STAGED, '"200 ms"', '"1e6 s"', "simulation.duration: makes 1e+11 steps"),
        (STAGED, '"200 ms"', '"1000 s"', "simulation.record"),
        (STAGED, '"10 us"', '"10 ms"', "simulation.step: cannot follow 50 Hz"),
        (
            STAGED,
            'step = "10 us"',
            'record = ["F.ii"]',
            'simulation.record: there is no signal "F.ii"; did you mean "F.i"?',
        ),
        (NETWORK, "YNd11", "Dyn6", 'T.group: "Dyn6" cannot be wound'),
        (NETWORK, '"0.4 %"', '"14 %"', "T.ur: 14 % is above uk"),
        (
            NETWORK,
            '"12 %"',
            "12",
            'T.uk: 12 is too large; give at most 0.99; for per cent, write "12 %"',
        ),
        (NETWORK, '"21 kV"', '"220 kV"', "T.lv_voltage: is above hv_voltage; are they swapped?"),
        (NETWORK, 'line = "L"', 'line = "L2"', 'F.line: there is no line "L2"; did you mean "L"?'),
        (NETWORK, "position = 0.3", "position = 30", "F.position: 30 is too large"),
    ],
    ids=lambda value: "" if len(value) > 200 else None,
)
def test_bad_input_is_refused_with_its_place(cli, text, old, new, message):
    assert old in text
    Path("bad.toml").write_text(text.replace(old, new, 1))
    status, out, err = cli("run", "bad.toml", "-o", "out.csv")
    assert (status, out) == (2, "")
    assert err.splitlines()[-1].startswith("error: bad.toml: ")
    assert message in err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"L.c0": "9 nF/km", "L.c1": "5 nF/km"}, "L.c0: is above c1"),
        ({"T.hv": "mv", "T.lv": "far"}, 'T: is rated 21 kV at "far"'),
        ({"town.bus": "MV"}, 'T: nothing else is connected to "mv", so that end dangles; did you'),
        ({"CB1.after": "F", "CB1.open_at": None, "CB1.close_at": None}, "CB1.after: has no effect"),
        ({"F.closed": True}, "F.at: has no effect, as closed = true"),
        ({"town.bus": "mw"}, "town: no source reaches mw"),
        ({"F.delay.b": "1 ms"}, "F.delay.b: has no effect"),
        ({"simulation.step": "500 us"}, "simulation.step: 500 us is too coarse"),
    ],
)
@may_warn("CB1.v.a.trv_peak: is", "town: is rated 20 kV", "town: no source reaches MV")
def test_doubtful_input_is_warned_of(changes, message):
    with pytest.warns(emt.EmtWarning, match=re.escape(message)):
        emt.simulate(emt.load("line_fault").replace(changes))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"]
)
@may_warn("is not UTF-8")
def test_files_as_people_save_and_type_them(tmp_path, encoding):
    typed = (
        STAGED.replace('110 kV"\ns', '110\u00a0KV"\ns')
        .replace("10 us", "10 µs")
        .replace("6.06", "6,06")
    )
    typed = (
        typed.replace("{ b =", "{ L2 =")
        .replace(", c =", ", C =")
        .replace("[source.grid]", "[source.Süd]")
    )
    (tmp_path / "case.toml").write_bytes(
        (typed + 'phases = "L1, L2, L3"').replace("\n", "\r\n").encode(encoding)
    )
    assert emt.load(tmp_path / "case.toml") == loads(STAGED.replace(".grid", '."Süd"'))


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Zwarcie niejednoczesne, Łódź Śródmieście", "cp1250"),
        ("Короткое замыкание", "cp1251"),
        ("Défaut à Genève", "cp1252"),
    ],
)
def test_a_code_page_is_guessed_out_loud(tmp_path, title, encoding):
    (tmp_path / "case.toml").write_bytes(
        re.sub("title = .*", f'title = "{title}"', STAGED).encode(encoding)
    )
    with pytest.warns(emt.EmtWarning, match=f"was read as {encoding}"):
        assert emt.load(tmp_path / "case.toml").title == title


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 100_000, "nested"),
        ("a = " + "{b = " * 5000, "nested"),
        ("a" + ".a" * 50_000 + " = 1", "nested"),
        ("#" * 21 * 2**20, "larger than"),
    ],
    ids=["lists", "tables", "keys", "size"],
)
def test_an_oversized_or_deeply_nested_file_is_refused(tmp_path, text, cause):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(emt.InputError, match=cause):
        emt.load(tmp_path / "case.toml")


def test_keys():
    case = emt.load("line_fault")
    changed = case.replace(
        {
            "grid.x1": "3 ohm",
            "grid.neutral.r": 5,
            "F.delay.L1": "1ms",
            "CB1.open_at.0": 0.07,
            "frequency": 60,
            "F.clear_at": None,
        }
    )
    assert (changed["grid"].x1, changed["grid"].short_circuit_power, changed["grid"].neutral.r) == (
        3,
        None,
        5,
    )
    assert (
        changed["F"].delay.a,
        changed["F"].clear_at,
        changed["CB1"].open_at,
        changed.frequency,
    ) == (0.001, None, (0.07,), 60)
    assert case == emt.load("line_fault")
    with pytest.raises(emt.InputError, match=r'F\.dely\.b: unknown key; did you mean "F\.delay"'):
        case.replace({"F.dely.b": 0})
    with pytest.raises(AttributeError):
        case.title = "another"
    with pytest.raises(ValueError, match="frozen"):
        case["F"].at = 1


def test_every_kind_is_public_and_documented():
    manual = Path(__file__).parents[2] / "docs"
    text = "".join(page.read_text() for page in manual.glob("*.md"))
    for name, kind in KINDS.items():
        assert getattr(emt, kind.__name__) is kind
        assert f"## {name}\n" in text or f"`{name}`" in text
        assert [
            field
            for field in kind.model_fields
            if f"`{field}`" not in text and f"`{field} =" not in text
        ] == ["name"]


@pytest.mark.parametrize("name", examples.names())
def test_each_example_survives_writing_and_reading(name):
    assert loads(dumps(emt.load(name))) == emt.load(name)


NAMES = st.text(
    st.characters(categories=["L", "N", "P", "S"], exclude_characters="."), min_size=1, max_size=8
)
SIZES = st.floats(1e-12, 1e12)
NEUTRALS = st.sampled_from(["solid", "isolated"]) | st.fixed_dictionaries(
    {"r": SIZES}, optional={"x": SIZES}
)


@given(
    NAMES,
    st.text(st.characters(codec="utf-8")),
    st.lists(SIZES, min_size=8, max_size=8),
    NEUTRALS,
    st.floats(-720, 720),
)
def test_random_cases_survive_writing_and_reading(name, title, sizes, neutral, angle):
    a, b, c, d, e, f, g, h = sizes
    parts = [
        emt.Fault(
            f"F{name}",
            line="L",
            position=1 / (1 + a),
            delay={"earth": b},
            arc={"length": c},
            restrike={},
        ),
        emt.Source("S", bus=f"b{name}", voltage=d, x1=e, angle=angle, neutral=neutral),
        emt.Line(
            "L", between=[f"b{name}", "x"], length=f, r1=g, x1=h, r0=0, x0=a, c1=b, sections=3
        ),
        emt.Breaker("C", between=["x", "y"], open_at=[a, b], closed=False, phases="ca"),
        emt.Impedance("Z", between=["y", "z"], r={"b": c}, x=d),
    ]
    case = emt.Case(
        parts, {"duration": a, "step": a / 7, "record": ["x.v"]}, frequency=h, title=title
    )
    assert loads(dumps(case)) == case


SCRAPS = [
    '"',
    "[",
    "]",
    "{",
    "}",
    "=",
    ".",
    ",",
    "-",
    "\n",
    "\\",
    "\0",
    "0",
    "9e99",
    "é",
    " ",
    "#",
    "k",
]
VALUES = [
    "0",
    "-1",
    "1e400",
    "nan",
    "true",
    '""',
    '"abc"',
    '"earth"',
    '"1e-40 s"',
    '"mv.a"',
    "[]",
    "[1, 2]",
    '["a", "a"]',
    "{}",
    "{ a = {} }",
    "[[1]]",
    "2024-01-01",
    "9" * 400,
]


@pytest.mark.parametrize("name", examples.names())
def test_mangled_files_give_only_clear_errors(name):
    for seed in range(25):
        message = complaint_about_mangled(name, Random(f"{name} {seed}"))
        assert message is None or message.startswith("mangled.toml: ")
        assert "Input should" not in (message or "")  # pydantic's own words


def complaint_about_mangled(name, random):
    lines = examples.path(name).read_text().split("\n")
    for _ in range(random.randint(1, 2)):
        k = random.randrange(len(lines))
        cut = random.randint(0, len(lines[k]))
        lines[k] = random.choice(
            ["", random.choice(lines), lines[k][:cut] + random.choice(SCRAPS) + lines[k][cut + 1 :]]
            + [lines[k].partition("=")[0] + "= " + random.choice(VALUES)] * 3
        )
    try:
        model = Model(loads("\n".join(lines), "mangled.toml"))
        assert model.timetable().first_stages.shape == (1,)
        assert model.start.values().shape == (model.equations.size,)
    except emt.InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("end", "other", "warned"),
    [
        ("r", "s", False),
        ("bus_12", "bus_13", False),
        ("endA", "endB", False),
        ("far", "feeder", False),
        ("feder", "feeder", True),
        ("bus1", "bus_1", True),
        ("Station", "station", True),
    ],
)
@may_warn("so that end dangles")
def test_an_open_end_is_doubted_only_beside_a_like_name(end, other, warned):
    parts = [unit_source(), line("L1", ["hv", end], 1j), line("L2", ["hv", other], 1j)]
    assert len(emt.simulate(case(*parts)).warnings) == warned
