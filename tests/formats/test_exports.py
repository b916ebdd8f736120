"""The results of other programs, and files that are not what they should be."""

import os
import struct
import tracemalloc
from pathlib import Path
from random import Random

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, case, may_warn, unit_source, warns
from tests.references.recordings import write_record

ATP_FILES = Path(__file__).parents[3] / "shared" / "exports" / "plotxy"
ROUNDS = int(os.environ.get("EMT_FUZZ_ROUNDS", 40))
TIME = np.arange(241) / 2000
ELAPSED = np.maximum(TIME - 0.03, 0)
CURRENT = 500 * (np.exp(-ELAPSED / 0.05) - np.cos(OMEGA * ELAPSED))
VOLTAGE = 9 * np.sin(OMEGA * TIME)


def rows(layout):
    samples = zip(TIME, CURRENT, VOLTAGE, strict=True)
    return "".join(
        layout.format(t=t, i=i, v=v, k=k, ms=1e3 * t) + "\r\n"
        for k, (t, i, v) in enumerate(samples)
    )


def paged():
    head = "Index   time            i(v1)           v(2)\n" + "-" * 50 + "\n"
    lines = rows("{k}\t{t:e}\t{i:e}\t{v:e}\t").splitlines(keepends=True)
    return "My circuit\n" + "\f\n".join(
        head + "".join(lines[k : k + 55]) for k in range(0, 241, 55)
    )


def beside():
    settings = ["Record Length,241", "Sample Interval,5e-4", "Source,CH2", "Vertical Units,A"]
    lines = rows(",,{t:.9f},{i:.5f},").splitlines()
    return "".join(
        f"{setting}{line}\n" for setting, line in zip(settings + [","] * 237, lines, strict=True)
    )


#: Each file's text, and its current's name and unit.
TEXTS = {
    "keysight.csv": ("x-axis,1,2\nsecond,Ampere,Volt\n" + rows("{t:+E},{i:+E},{v:+E}"), "1", "A"),
    "tektronix.csv": (
        "Model,MSO\nSample Interval,0.0005,0.0005\nVertical Units,A,V\n,,\nTIME,CH1,CH2\n"
        + rows("{t:e},{i:f},{v:f}"),
        "CH1",
        "A",
    ),
    "tds.csv": (beside(), "CH2", "A"),
    "rigol.csv": (
        "X,CH1,Start,Increment,\nSequence,Volt,0,5e-4\n" + rows("{k},{i:e},"),
        "CH1",
        "V",
    ),
    "lecroy.txt": (
        "LECROY,1,Waveform\nSegments,1,SegmentSize,241\nTime,Ampl\n" + rows("{t},{i}"),
        "Ampl",
        "",
    ),
    "pico.csv": ("Time,Channel A\n(ms),(A)\n\n" + rows("{ms:f},{i:f}"), "Channel A", "A"),
    "rohde.csv": ("in s,C1 in A\n" + rows("{t:E},{i:E}"), "C1", "A"),
    "ltspice.txt": ("time\tI(R1)\tV(a,b)\n" + rows("{t:e}\t{i:e}\t{v:e}"), "I(R1)", "A"),
    "wrdata.txt": (" time i(v1) time v(a)\n" + rows(" {t:e}  {i:e}  {t:e}  {v:e} "), "i(v1)", "A"),
    "bare.txt": (rows(" {t:e}  {i:e}  {t:e}  {v:e} "), "column 2", ""),
    "print.txt": (paged(), "i(v1)", "A"),
    "clipboard.csv": ("Domain, I, I\n" + rows("{t},{i},{v}"), "I", ""),
    "events.csv": (
        '"time","f.i"\n' + rows("{t},{i}").replace("0.03,0.0\r", "0.03,0.0\r\n0.03,0.0\r"),
        "f.i",
        "A",
    ),
}


def pl4(pisa, last=None):
    data = np.column_stack([TIME, VOLTAGE, CURRENT]).astype("<f4").tobytes()
    if pisa:
        names = b"   4BUSA        " + b"   9BUSA  F     "
        first = 20 + 4 * 14 + len(names) + 1
        counts = struct.pack("<5i", 2, 4, first, last or first + len(data), 1)
        return (
            b"\x84"
            + b" " * 19
            + struct.pack("<i", 14)
            + bytes(20)
            + counts
            + bytes(12)
            + names
            + data
        )
    names = b"      OTHER " + b"BUSA  F     " + struct.pack("<4i", 1, 0, 1, 2)
    first = 47 + len(names) + 1
    return (
        b" " * 19
        + struct.pack("<7i", 2, 2, 4, 2, -1, first, last or first + len(data))
        + names
        + data
    )


def pscad(folder):
    described = [(f"V{k}", "kV") for k in range(10)] + [("Ifault", "kA")]
    lines = (
        f'PGB({k})  Output  Desc="{n}"  Group="Main"  Units="{u}"\n'
        for k, (n, u) in enumerate(described, 1)
    )
    (folder / "run.inf").write_text("".join(lines))
    (folder / "run_01.out").write_text(" \n" + rows("  {t:E}" + "  {v:E}" * 10))
    (folder / "run_02.out").write_text(
        " \n" + rows("  {t:E}  {i:E}").replace("0.000000E+00\r", "0.1-100\r")
    )
    return folder / "run.inf"


def check(waves, name, unit, scale=1):
    assert (waves.unit(name), waves.frequency) == (unit, 50)
    assert waves.measure(f"{name}.peak") == pytest.approx(scale * CURRENT.max(), rel=1e-5)
    assert waves.origin == pytest.approx(0.03)
    assert waves.measure(f"{name}.ku") == pytest.approx(1.8194, rel=1e-3)


@pytest.mark.parametrize("file", TEXTS)
def test_text_of_oscilloscopes_and_spice(tmp_path, file):
    text, name, unit = TEXTS[file]
    (tmp_path / file).write_text(text, newline="")
    check(emt.read(tmp_path / file), name, unit)


@pytest.mark.parametrize("file", ["keysight.csv", "tektronix.csv", "tds.csv", "rigol.csv"])
@pytest.mark.parametrize("title", ["sep=,\n", "Bench test 4\n\n"])
def test_an_oscilloscopes_text_may_be_titled_and_in_capitals(tmp_path, file, title):
    text, name, unit = TEXTS[file]
    (tmp_path / file).write_text(title + text.upper(), newline="")
    check(emt.read(tmp_path / file), name, unit)


@pytest.mark.parametrize("pisa", [False, True])
@pytest.mark.parametrize("last", [None, 4_500_001])
@may_warn("its header promises 374,991 rows")
def test_atp(tmp_path, pisa, last):
    (tmp_path / "RUN.PL4").write_bytes(pl4(pisa, last))
    waves = emt.read(tmp_path / "RUN.PL4")
    check(waves, "i(BUSA,F)", "A")
    np.testing.assert_allclose(waves["v(BUSA)"], VOLTAGE, atol=1e-6)


@pytest.mark.skipif(not ATP_FILES.exists(), reason="files of ATP are not part of the project")
def test_files_that_atp_wrote():
    with warns("its frequency is not clear", "has no trigger"):
        classic, pisa = (emt.read(ATP_FILES / name) for name in ("DC3C.PL4", "Type2.PL4"))
    assert classic.measure("v(18_A).min") == pytest.approx(-1.276432, abs=1e-6)
    assert classic.measure("v(18_A).peak_time") == pytest.approx(5.25e-3)
    np.testing.assert_allclose(pisa["i(E_B,POLE_B)"], classic["i(E_B,POLE_B)"], atol=1e-6)


def test_pscad(tmp_path):
    for path in (pscad(tmp_path), tmp_path / "run_02.out"):
        with warns("has no trigger"):
            check(emt.read(path), "Ifault", "A", 1e3)
    second = tmp_path / "run_02.out"
    second.write_text("".join(second.read_text().splitlines(keepends=True)[:100]))
    with pytest.raises(emt.InputError, match=r"run_02\.out: has 99 rows.*cut short"):
        emt.read(tmp_path / "run.inf")
    second.unlink()
    with pytest.raises(emt.InputError, match=r"needs run_02\.out beside it"):
        emt.read(tmp_path / "run.inf")


def test_ours_is_laid_over_theirs_and_their_difference_printed(cli):
    z = 1 / 0.05 / OMEGA + 1j
    fault = emt.Fault("F", bus="hv", phases="a", at=0.01, angle=np.degrees(np.angle(z)) - 90)
    network = case(unit_source(z / abs(z) / 510), fault, duration=0.2)
    run = emt.simulate(network)
    run.save("ours.npz")
    Path("theirs.pl4").write_bytes(pl4(True))
    files = "plot", "ours.npz", "theirs.pl4", "--pair", "F.i.a=i(BUSA,F)"
    for shift in ("auto", f"{run.origin - 0.03}s"):
        (found,) = cli(*files, f"--shift={shift}", "--json").json["differences"]
        assert [found["largest"], found["share"]] == pytest.approx(
            [0.02 * CURRENT.max(), 0.02 / 1.02], rel=1e-3
        )
    done = cli(*files, "--shift", "auto", "-o", "both.svg")
    assert "1.96 %" in done.out
    assert "F.i.a, theirs.pl4" in Path("both.svg").read_text()
    assert "no time in common" in cli(*files, "--shift", "9s").err
    assert "is in A, but v(BUSA) in V" in cli(*files[:-1], "F.i.a=v(BUSA)").err


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("a.pl4", pl4(True)[:-5], "is cut short: it ends inside row 241"),
        ("a.pl4", pl4(False)[:40], "no binary PL4"),
        ("a.pl4", TEXTS["ltspice.txt"][0].encode(), "no binary PL4"),
        ("a.csv", pl4(False), "is binary"),
        ("a.csv", b"time,i\n0,1\n1,\x002\n2,3\n", "under i is not a number"),
        ("a.csv", b"PK\x03\x04" + bytes(99), "a ZIP archive"),
        ("a.cfg", b"", "is empty"),
        ("a.cfg", TEXTS["keysight.csv"][0].encode(), "not valid COMTRADE"),
        ("a.inf", b"[Version]\nSignature=x", "not PSCAD's list of channels"),
        ("a.csv", beside()[:2000].rpartition("\n")[0].encode(), "is cut short"),
        ("a.txt", TEXTS["bare.txt"][0][:-20].encode(), "is it cut short"),
        ("a.txt", b"time\tV(a)\nStep Information: R=1\n0\t1\n", "one step at a time"),
        ("a.txt", b"Freq.\tV(a)\n1\t(0dB,0)\n", "frequency response"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cut_or_mislabelled_file_is_refused_with_its_cause(tmp_path, file, content, cause):
    (tmp_path / file).write_bytes(content)
    (tmp_path / "a.dat").write_text("1,0,0")
    with pytest.raises(emt.InputError, match=cause):
        emt.read(tmp_path / file)


@pytest.mark.parametrize("suffix", ["csv", "txt", "cfg", "cff", "pl4", "inf"])
def test_an_oversized_file_is_refused_unread(tmp_path, suffix):
    with (tmp_path / f"big.{suffix}").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(emt.InputError, match="larger than the limit"):
        emt.read(file.name)


def mutated(data, random):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 2, 6])):
        at = random.randrange(max(min(len(data), random.choice([130, 400, 10**6])), 1))
        piece = random.choice(
            [
                b"",
                b",",
                b"\n",
                b"-",
                b"0",
                b"e9",
                b"9" * 12,
                b"1e308",
                b"nan",
                b"\xff" * 4,
                random.randbytes(2),
            ]
        )
        data[at : at + random.choice([0, 1, len(piece), 9, 10**6])] = piece
    return bytes(data)


def originals(folder, kind):
    if kind in TEXTS or kind.endswith("pl4"):
        content = TEXTS[kind][0].encode() if kind in TEXTS else pl4(kind == "pisa.pl4")
        (folder / kind).write_bytes(content)
        return folder / kind
    if kind == "pscad":
        return pscad(folder)
    path = write_record(folder / "r.cfg", TIME, {"I": ("A", CURRENT), "U": ("V", VOLTAGE)})
    emt.read(path).save(path, kind)
    return path


@pytest.mark.parametrize(
    "kind", [*TEXTS, "pisa.pl4", "classic.pl4", "pscad", "1999-ascii", "1999-binary", "2013-float"]
)
@pytest.mark.filterwarnings("ignore::emt.errors.EmtWarning")
def test_a_mutated_file_gives_a_result_or_a_clear_error(tmp_path, kind):
    path = originals(tmp_path, kind)
    files, outcomes = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}, set()
    tracemalloc.start()
    for seed in range(ROUNDS):
        random = Random(f"{kind} {seed}")
        file = random.choice(list(files))
        file.write_bytes(mutated(files[file], random))
        try:
            waves = emt.read(path)
            waves.to_dict()
            outcomes.add(all(np.isfinite(samples).all() for samples in waves.columns().values()))
        except emt.InputError as error:
            outcomes.add("refused" if error.file and len(str(error)) < 500 else str(error))
        file.write_bytes(files[file])
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcomes <= {True, "refused"}
    assert most < 200e6
