import emt
from tests.helpers import case, line, unit_source, warns


def warnings_of(*components):
    return emt.phasors(case(unit_source(), *components)).warnings


def test_doubts_of_one_kind_share_a_line():
    cables = [line(f"L{k}", ["hv", f"end{k}"], 1j, c0=1e-7) for k in range(9)]
    strays = [emt.Load(f"P{k}", bus=f"apart{k}", voltage=1, p=1) for k in range(9)]
    misfits = [emt.Load(f"Q{k}", bus="hv", voltage=400, p=1) for k in range(9)]
    with warns("is above c1", "parts are dead", "is rated 400 V", "likewise rated"):
        swapped, dead, *levels = warnings_of(*cables, *strays, *misfits)
    assert swapped.startswith("L0.c0, L1.c0, L2.c0, L3.c0, L4.c0, L5.c0 and 3 more: is above c1")
    assert dead.endswith("and 3 more, so these 9 parts are dead")
    assert [text[:2] for text in levels] == ["Q0", "Q1", "Q2"]
    assert "Q7 and 1 more: likewise" in levels[2]


def test_names_from_numbered_series_are_no_slips():
    ends = ["Bus_DB_1", "Bus_DB_2", "Bus_SB_1", "Bus_SB_2"]
    lines = [line(f"L{k}", ["hv", end], 1j) for k, end in enumerate(ends)]
    assert warnings_of(*lines) == []
    with warns("dangles"):
        assert "dangles" in warnings_of(*lines, line("L", ["hv", "Bsu_SB_2"], 1j))[0]


def test_a_source_may_name_the_voltage_of_its_bus():
    def network(**fields):
        source = emt.Source("G", bus="hv", voltage=30e3, x1=40, **fields)
        return case(source, emt.Load("P", bus="hv", voltage=20e3, p=10e6))

    with warns("P: is rated 20 kV"):
        assert "P: is rated 20 kV" in emt.phasors(network()).warnings[0]
    assert emt.phasors(network(rated_voltage=20e3)).warnings == []
