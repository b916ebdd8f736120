import os
import re
from itertools import permutations
from pathlib import Path

import comtrade
import numpy as np
import pytest

import emt
from emt.suffixes import COMTRADE
from tests.helpers import assert_close, case, may_warn, warns
from tests.references.recordings import write_record

# Real recorder files are not part of the project. Point this at a folder of them.
RECORDS = Path(os.environ.get("EMT_RECORDS") or Path(__file__).parents[3] / "shared" / "comtrade")


def switching(count):
    parts = [
        emt.Source("grid", bus="hv", voltage=110e3, x1=3),
        emt.Load("load", bus="hv", voltage=110e3, p=5e7),
    ]
    for k in range(count):
        parts.append(
            emt.Switch(
                f"S{k}", between=["hv.a", f"n{k}"], close_at=0.003013 + 0.001 * k, open_at=0.025
            )
        )
        parts.append(emt.Resistor(f"R{k}", between=[f"n{k}", "earth"], resistance=500))
    return emt.simulate(
        case(
            *parts,
            frequency=60,
            step=12.5e-6,
            duration=0.04,
            record=["grid.i", "hv.v.a", "grid.n.v"],
        )
    )


@pytest.mark.parametrize("variant", COMTRADE)
@pytest.mark.parametrize("count", [0, 1, 17])
def test_the_comtrade_package_reads_back_each_variant(tmp_path, variant, count):
    run = switching(count)
    run.save(tmp_path / "run.cfg", variant)
    record = comtrade.load(str(tmp_path / "run.cfg"), use_double_precision=True)
    assert (record.rev_year, record.ft, record.frequency) == (variant[:4], COMTRADE[variant][0], 60)
    assert record.analog_channel_ids == run.signals
    assert [channel.uu for channel in record.cfg.analog_channels] == list("AAAVV")
    assert record.trigger_time == pytest.approx(0.003013 if count else 0, abs=1e-6)
    np.testing.assert_allclose(record.time, run.time, atol=1e-12)
    for name, samples in zip(run, record.analog, strict=True):
        assert_close(samples, run[name], 2e-5)
    assert record.status_channel_ids == [f"S{k}" for k in range(count)]
    for name, states in zip(record.status_channel_ids, record.status, strict=True):
        closed, _, opened = (event.time for event in run.events if event.name == name)
        np.testing.assert_array_equal(states, (run.time > closed) & (run.time <= opened))


def test_a_record_keeps_its_measures_its_relays_and_its_text(tmp_path):
    run = emt.simulate(emt.load("mv_resistor").replace({"title": "Bay 1, Łódź\n=1+1"}))
    run.save(tmp_path / "RUN.CFG")
    again = emt.read(tmp_path / "RUN.CFG")
    assert again.title == "Bay 1; Łódź =1+1 (RUN.CFG)"
    for name in ("F.i.a.peak", "F.i.a.tz", "mv.v.res.peak", "mv.v.peak_pu", "F.i.a.ith"):
        assert again.measure(name) == pytest.approx(run.measure(name), rel=5e-3)
    trips = [
        [e.time for e in waves.events if (e.name, e.action) in (("R1", "trip"), ("R1.trip", "on"))]
        for waves in (run, again)
    ]
    assert trips[1] == pytest.approx(trips[0])
    again.save(tmp_path / "again.npz")
    assert emt.read(tmp_path / "again.npz").to_dict() == again.to_dict()


@pytest.mark.parametrize("variant", ["1999-ascii", "1999-binary"])
def test_a_damaged_record_is_refused_with_its_cause(tmp_path, variant):
    configuration, data = tmp_path / "run.cfg", tmp_path / "run.dat"
    switching(1).save(configuration, variant)
    data.write_bytes(data.read_bytes()[:5000])
    with pytest.raises(emt.InputError, match=r"cut short|one value for each channel"):
        emt.read(configuration)
    configuration.write_text(configuration.read_text().replace("5A", "4A"))
    with pytest.raises(emt.InputError, match="configuration is not valid COMTRADE"):
        emt.read(configuration)
    data.unlink()
    with pytest.raises(emt.InputError, match=r"needs run\.dat beside it"):
        emt.read(configuration)


@pytest.mark.parametrize("variant", COMTRADE)
def test_what_is_written_meets_the_standard_and_keeps_its_names(tmp_path, variant):
    buses = ["Łódź" + "x" * 130, "Łódź" + "x" * 131, "母线", "变电"]
    parts = [emt.Source(f"G{k}", bus=bus, voltage=1e3 + k, x1=1) for k, bus in enumerate(buses)]
    run = emt.simulate(case(*parts, duration=0.001, record=[f"{bus}.v.a" for bus in buses]))
    run.title = "Ü" * 99
    run.save(tmp_path / "run.cfg", variant)
    configuration, old = (tmp_path / "run.cfg").read_bytes(), variant.startswith("1999")
    assert configuration.endswith(b"\r\n\x1a")
    assert (tmp_path / "run.dat").read_bytes().endswith(b"\r\n\x1a") == variant.endswith("ascii")
    first, _, *channels = configuration.decode("ascii" if old else "utf-8").split("\r\n")[:6]
    assert len(first.split(",")[0]) == 64
    longest = [6, 64 if old else 128, 2, 64, 32, 32, 32, 32, *[6 if old else 13] * 2, 32, 32, 1]
    for channel in channels:
        assert all(len(f) <= most for f, most in zip(channel.split(","), longest, strict=True))
    assert len({channel.split(",")[1] for channel in channels}) == 4
    assert emt.read(tmp_path / "run.cfg").signals == run.signals


TIME = np.arange(60) / 1000
SINE = np.round(1000 * np.sin(100 * np.pi * TIME + 0.3))
LINES = {
    "station": "S,D,1999",
    "counts": "2,1A,1D",
    "analog": "1,Ia,A,,A,1,0,0,-32767,32767,1,1,P",
    "status": "1,Trip,,,0",
    "frequency": "50",
    "rates": "1\n1000,60",
    "start": "31/12/2020,23:59:59.995000",
    "trigger": "01/01/2021,00:00:00.005000",
    "type": "ASCII",
    "factor": "1",
}
BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def record(folder, missing=None, first=1, stamps=TIME * 1e6, tail=b"", **lines):
    """Write a sine of 1 kA, with `missing` in place of its 24th sample."""
    lines, values = LINES | lines, list(SINE.astype(int))
    values[23] = values[23] if missing is None else missing
    rows = list(zip(range(first, first + 60), map(int, stamps), values, TIME >= 0.03, strict=True))
    if lines["type"] in BINARY:
        row = [("n", "<u4"), ("t", "<u4"), ("i", BINARY[lines["type"]]), ("s", "<u2")]
        data = np.array(rows, row).tobytes()
    else:
        data = "".join(f"{n},{t},{i},{int(s)}\r\n" for n, t, i, s in rows).encode()
    (folder / "r.cfg").write_text("\n".join(lines.values()) + "\n", encoding="utf-8")
    (folder / "r.dat").write_bytes(data + tail)
    return folder / "r.cfg"


OF_1991 = {"station": "S,D", "analog": "1,Ia,A,,A,1,0,0,-32767,32767", "status": "1,Trip,0"}
OF_2013 = {"station": "S,D,2013"}


@pytest.mark.parametrize(
    ("marker", "lines"),
    [
        (999999, OF_1991),
        (99999, {}),
        ("  99999 ", {}),
        (99999, OF_2013),
        ("", OF_2013),
        ("  ", {}),
        (-1, OF_1991 | {"type": "BINARY"}),
        (-32768, {"type": "BINARY"}),
        (-32768, OF_1991 | {"type": "BINARY"}),
        (-(2**31), OF_2013 | {"type": "BINARY32"}),
        *((x, OF_2013 | {"type": "FLOAT32"}) for x in (-3.4028235e38, 3.4028235e38, np.nan)),
    ],
)
def test_a_missing_sample_is_filled_in_with_a_warning(tmp_path, marker, lines):
    with pytest.warns(emt.EmtWarning, match="Ia lacks 1 of the samples"):
        waves = emt.read(record(tmp_path, marker, **lines))
    assert waves["Ia"][23] == pytest.approx((SINE[22] + SINE[24]) / 2)
    assert waves.measure("Ia.peak") == 1000


def test_a_value_that_only_looks_like_a_marker_is_kept(tmp_path):
    path = record(tmp_path, **OF_1991, type="BINARY")
    data = bytearray(path.with_suffix(".dat").read_bytes())
    data[9 * 12 + 8 : 9 * 12 + 10] = b"\xff\xff"  # where the sine passes zero
    path.with_suffix(".dat").write_bytes(data)
    assert (emt.read(path)["Ia"][9], emt.read(path).warnings) == (-1, [])


@pytest.mark.parametrize(
    "changes",
    [
        {"frequency": ""},
        {"frequency": "0"},
        {"station": "S,D,", "factor": ""},
        {"station": "North, bay 3,D,2001"},
        {"counts": " 3 , 1a , 1d ,"},
        {"analog": " 1, Ia , A ,, kA , 1.0E-3 ,,,,, 1 , 1 , p "},
        {"analog": "1,Ia,A,,Amps,0.005,0,0,-32767,32767,1000,5,S"},
        *(
            {"analog": f"1,Ia,A,,{unit},1,0,0,-32767,32767"}
            for unit in ("ampere", "А", "[a]", "安")
        ),
        {"analog": "1,Ia,A,,KILOAMPS,0.001,0,0,-32767,32767"},
        {"rates": "0\n0,60"},
        {"rates": "0"},
        {"rates": "2\n1000,20\n1000,40"},
        {"rates": "0\n0,60", "stamps": TIME * 1e5 + 777, "factor": "10"},
        {"rates": "0\n0,60", "stamps": TIME * 1e9, "start": "31/12/2020,23:59:59.995000000"},
        {"start": "1/2/20,10:00:00", "trigger": "1/2/20,10:00:00.01"},
        {"first": 0},
        {"stamps": 0 * TIME},
        {"stamps": 0 * TIME + 0xFFFFFFFF, "type": "BINARY"},
        {"type": "ascii", "tail": b"\r\n\x1a"},
        {"type": "BINARY", "tail": b"\x1a" * 100},
        {"type": "BINARY", "tail": b"\0" * 500},
    ],
    ids=str,
)
def test_records_as_recorders_write_them(tmp_path, changes):
    waves = emt.read(record(tmp_path, **changes))
    np.testing.assert_allclose([waves.time, waves["Ia"]], [TIME, SINE], atol=1.1e-6)
    assert (waves.unit("Ia"), waves.frequency, waves.warnings) == ("A", 50, [])
    assert [waves.origin, waves.events[0].time] == pytest.approx([0.01, 0.03], abs=1.1e-6)


@pytest.mark.parametrize(
    ("changes", "warning", "end"),
    [
        ({"rates": "1\n1000,20"}, "promises 20 samples; all 60 were read", 0.059),
        ({"rates": "1\n1000,20", "type": "BINARY"}, "promises 20 samples", 0.059),
        ({"stamps": (TIME + 2 * (TIME > 0.04)) * 1e6}, "to 2.059 s.*stamps were followed", 2.059),
        ({"stamps": TIME * 2e6}, "to 118 ms.*rates were followed", 0.059),
        ({"frequency": "60"}, "states 60 Hz, but its waveforms are nearer to 50 Hz", 0.059),
        ({"trigger": "01/01/2021,00:00:09"}, "trigger lies outside", 0.059),
    ],
)
@may_warn("unevenly spaced", "too few samples", "has no trigger")
def test_what_disagrees_with_the_data_is_warned_of(tmp_path, changes, warning, end):
    if "frequency" in changes:  # three cycles do not tell the two apart surely enough
        time = np.arange(300) / 1000
        channels = {"Ia": ("A", np.sin(100 * np.pi * time))}
        path, end = write_record(tmp_path / "r.cfg", time, channels, frequency=60), 0.299
    else:
        path = record(tmp_path, **changes)
    with pytest.warns(emt.EmtWarning, match=warning):
        assert emt.read(path).time[-1] == pytest.approx(end, abs=2e-6)


def test_a_clipped_current_is_warned_of(tmp_path):
    path = write_record(tmp_path / "r.cfg", TIME, {"Ia": ("A", np.clip(SINE, -700, 700))})
    path.write_text(path.read_text().replace("32767", "32000"))
    with warns("its peak is cut off"):
        assert "its peak is cut off" in emt.read(path).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency": "-50"}, "line 5: .*the frequency is -50"),
        ({"counts": "two"}, "line 2: .*not a count of channels"),
        ({"counts": "900000000,900000000A,0D"}, "line 2: .*cut short"),
        ({"counts": "1,1A,0D"}, "line 4: .*beyond those that line 2 counts"),
        ({"analog": "1,Ia,A,,A,one,0,0,-1,1"}, 'line 3: .*the multiplier of "Ia" is "one"'),
        ({"analog": "1,Ia,A,,A,1e300,0,0,-1,1"}, "Ia is too large"),
        ({"rates": "1\n1000,4000000000"}, "cut short: it has 60 of 4,000,000,000"),
        ({"rates": "0\n0,60", "stamps": TIME[::-1] * 1e6}, "do not rise at sample 2"),
        ({"type": "EBCDIC"}, "line 10: .*the data's type"),
        ({"missing": "1O0"}, 'data line 24: "Ia" is "1O0"'),
    ],
)
def test_an_error_names_its_line_and_field(tmp_path, changes, message):
    with pytest.raises(emt.InputError, match=message):
        emt.read(record(tmp_path, **changes))


@pytest.mark.parametrize(
    ("stated", "written"), list(permutations(["ASCII", "BINARY", "BINARY32"], 2))
)
def test_data_of_another_type_is_refused(tmp_path, stated, written):
    path = record(tmp_path, type=written)
    path.write_text(path.read_text().replace(written, stated))
    with pytest.raises(emt.InputError, match=f"though its configuration says {stated}"):
        emt.read(path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("母线电流 主变高压侧", "gbk"),
        ("母線電流 變壓器高壓側", "big5"),
        ("母線の電流 しゃ断器", "shift_jis"),
        ("모선 전류 차단기 동작", "euc_kr"),
        ("Ток фазы линии", "cp1251"),
        ("Estação de Medição", "cp1252"),
    ],
)
def test_the_code_page_is_found(tmp_path, name, encoding):
    path = write_record(tmp_path / "r.cfg", TIME, {name: ("A", SINE)}, encoding=encoding)
    with warns("is not UTF-8"):
        guessed = emt.read(path)
    assert guessed.signals == emt.read(path, encoding=encoding).signals == [name]


def test_letters_that_no_font_has_get_one_warning_and_a_picture(cli):
    name = "".join(map(chr, range(0x13000, 0x13003)))  # hieroglyphs
    write_record(Path("r.cfg"), TIME, {name: ("A", SINE)}, encoding="utf-8")
    done = cli("plot", "r.cfg", "-o", "record.png")
    assert (done.status, done.err.count("font lacks some of the letters")) == (0, 1)
    assert Path("record.png").stat().st_size > 10_000


REAL = sorted(RECORDS.glob("*/*.[cC][fF][gGfF]"))


@pytest.mark.parametrize("path", REAL, ids=lambda path: path.name)
def test_real_records_plot_with_no_false_finding(cli, path):
    done = cli("plot", path, "-o", "record.png")
    assert done.status == 0, done.err
    assert Path("record.png").stat().st_size > 10_000
    is_offset = path.stem == "xtz"  # the only one whose plot shows either
    assert ("Zeros go missing" in done.out, "ku passes 2" in done.out) == (is_offset, is_offset)
    if is_offset:
        assert re.search(r"─\n220kVxgx_214开关_Ia +16.95 kA", done.out)
        assert 41 < float(re.search(r"no zero for ([\d.]+) ms", done.out)[1]) < 44


@pytest.mark.parametrize("path", REAL, ids=lambda path: path.name)
@may_warn(
    "is not UTF-8",
    "unevenly spaced",
    "too few samples",
    "its frequency is not clear",
    "its time stamps run from",
    "its configuration promises",
)
def test_the_comtrade_package_reads_the_same_from_real_records(path):
    waves = emt.read(path)
    try:
        theirs = comtrade.load(
            str(path), encoding="latin-1", use_double_precision=True, ignore_warnings=True
        )
    except (ValueError, IndexError):
        pytest.skip("the package cannot read it")
    for name, samples in zip(waves, theirs.analog, strict=True):
        ours = waves.data.trace(*waves.data.look_up(name)).samples[: len(samples)]
        known = ~np.isnan(samples)  # it takes every -1 of 1991 for a marker
        scale = np.abs(ours[known]).max() / (np.abs(samples)[known].max() or 1)
        assert_close(ours[known], scale * np.array(samples)[known], 1e-6)


def test_a_title_among_the_data_is_no_sample(tmp_path):
    path = record(tmp_path)
    data = path.with_suffix(".dat").read_bytes()
    commas = data.splitlines()[0].count(b",")
    path.with_suffix(".dat").write_bytes(b"Feeder 2" + b"," * commas + b"\n" + data)
    with pytest.raises(emt.InputError, match='a sample\'s number is "Feeder 2"'):
        emt.read(path)


@pytest.mark.parametrize("line_end", [b"\r", b"\n", b"\r\n"])
def test_a_combined_file_may_have_any_line_ends(tmp_path, line_end):
    path = record(tmp_path)
    lines = [b"--- file type: CFG ---", *path.read_bytes().splitlines()]
    lines += [b"--- file type: DAT ASCII ---", *path.with_suffix(".dat").read_bytes().splitlines()]
    path.with_suffix(".cff").write_bytes(line_end.join(lines))
    apart, combined = emt.read(path), emt.read(path.with_suffix(".cff"))
    assert all(np.array_equal(apart[name], combined[name]) for name in apart)
