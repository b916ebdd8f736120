"""What the import says of fields that it does not use, and of files that it cannot."""

import gzip
import inspect
import json
import pickle
import random
from importlib import import_module
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import emt
from emt.formats.pandapower.columns import IDLE_TABLES, IMPORTED, LEFT_OUT
from emt.formats.pandapower.rows import Row
from tests.formats.networks import QUIET, feeder, imported, loaded

pytestmark = QUIET

CREATORS = {"trafo": "transformer", "trafo3w": "transformer3w"}
ELEMENTS = [table for table in IMPORTED if "characteristic" not in table]


def test_every_table_of_pandapower_is_classified():
    tables = {
        name
        for name, entry in pp.create_empty_network().items()
        if isinstance(entry, pd.DataFrame) and not name.startswith(("res_", "_"))
    }
    assert len(tables) > 20
    assert tables - {*IMPORTED, *LEFT_OUT, *IDLE_TABLES} == set()


@pytest.mark.parametrize("table", ELEMENTS)
def test_every_column_of_pandapower_is_classified(table):
    columns = set(pp.create_empty_network()[table].columns)
    name = f"create_{CREATORS.get(table, table)}"
    for creator in (name, f"{name}_from_parameters"):
        if hasattr(pp, creator):
            columns |= set(inspect.signature(getattr(pp, creator)).parameters)
    columns -= {"net", "index", "kwargs", "geodata", "coords"}
    assert columns - IMPORTED[table].names() == set()


@pytest.mark.parametrize("table", ELEMENTS)
def test_every_column_of_its_schemas_is_classified(table):
    pytest.importorskip("pandapower.network_schema.bus")
    schema = getattr(import_module(f"pandapower.network_schema.{table}"), f"{table}_schema")
    placeholders = {"vk0_x", "vkr0_x"}  # for the six columns of the three pairs
    assert set(schema.columns) - IMPORTED[table].names() - placeholders == set()


def every_element():
    net = feeder(alpha=0.004, temperature_degree_celsius=60)
    pp.set_user_pf_options(net, consider_line_temperature=True)
    tap = {"tap_side": "hv", "tap_pos": 2.0, "tap_neutral": 0.0, "tap_step_percent": 1.0}
    tap |= {"tap_changer_type": "Ratio", "tap_step_degree": 0.0}
    zero = {"vector_group": "YNyn", "vk0_percent": 9.0, "mag0_percent": 300.0}
    second = {key.replace("tap", "tap2"): value for key, value in tap.items()}
    net.trafo = net.trafo.assign(**tap, **second, **zero)
    pp.create_bus(net, 10, "b3")
    net.trafo3w = loaded(3, lv_bus=3, shift_mv_degree=150.0, **tap).trafo3w
    for side in ("hv", "mv", "lv"):
        net.trafo3w[f"vk0_{side}_percent"] = net.trafo3w[f"vk_{side}_percent"]
    pp.create_impedance(net, 1, 2, 0.01, 0.05, 10)
    pp.create_switch(net, 1, 2, "b", z_ohm=2)
    pp.create_shunt(net, 2, -1)
    pp.create_gen(net, 2, 2, sn_mva=5)
    pp.create_motor(net, 2, 1, 0.9)
    pp.create_storage(net, 2, 1, 4)
    for kind in ("current_source", "async", "async_doubly_fed"):
        pp.create_sgen(net, 1, 1, sn_mva=2, generator_type=kind)
    return net


def test_the_columns_listed_as_read_are_read(monkeypatch):
    read, has = set(), Row.has
    monkeypatch.setattr(
        Row, "has", lambda row, column: read.add((row.table, column)) or has(row, column)
    )
    imported(every_element())
    listed = {(table, column) for table in ELEMENTS for column in IMPORTED[table].read.split()}
    assert {column for _, column in listed - read} == {
        "id_characteristic_table",  # read only with a table
        *("tap_phase_shifter", "tap2_phase_shifter"),  # only in place of a changer's type
    }


def test_the_columns_listed_as_idle_change_nothing():
    net = every_element()
    before = imported(net)
    for table in ELEMENTS:
        for column in set(IMPORTED[table].idle.split()) - {"controllable"}:
            net[table][column] = 3.0
    assert imported(net) == before


def test_what_nobody_foresaw_is_reported_once():
    net = feeder()
    net.line["sheath_bonding"], net.line["unfilled"], net.bus["owner"] = "both", None, "us"
    net["fuel_cell"], net["no_rows"] = pd.DataFrame({"bus": [1]}), pd.DataFrame({"bus": []})
    pp.set_user_pf_options(net, neglect_open_switch_branches=True)
    lines = imported(net)[1].splitlines()
    assert "did not read these unknown columns: bus.owner, line.sheath_bonding" in lines
    assert "did not read these unknown tables: fuel_cell" in lines
    assert "did not follow these user_pf_options: neglect_open_switch_branches" in lines


def test_what_is_left_out_is_reported_whatever_its_scaling():
    net = feeder()
    for _ in range(9):
        pp.create_asymmetric_sgen(net, 2, 1, scaling=0, name="PV")
    lines = imported(net)[1].splitlines()
    assert "left out unbalanced static generators: PV, PV, PV, PV and 5 more" in lines


def test_what_cannot_be_followed_is_reported():
    net = feeder()
    net.trafo["vector_group"] = "Dxn"
    pp.create_switch(net, 1, 0, "l", closed=False, z_ohm=0.1)
    net.switch["bus"] = 0  # no end of that line
    notes = imported(net)[1]
    for words in ("could not read the vector_group", "open no imported branch", "the z_ohm of"):
        assert words in notes


def test_the_network_is_not_changed():
    net = every_element()
    before = pp.to_json(net)
    imported(net)
    assert pp.to_json(net) == before


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "to_bus", 9, "line 0, to_bus: there is no bus 9"),
        ("line", "length_km", 0.0, "line 0, length_km: is 0; give more than zero"),
        ("line", "x_ohm_per_km", None, "line 0, x_ohm_per_km: has no value"),
        ("line", "r_ohm_per_km", "0,2", 'r_ohm_per_km: "0,2" is not a finite number'),
        ("line", "in_service", "no", 'in_service: "no" is neither true nor false'),
        ("bus", "vn_kv", -20.0, r'bus 0 \("b0"\), vn_kv: is -20'),
        ("trafo", "vkr_percent", 12.0, r"trafo 0, vkr_percent: 12 is above vk_percent \(11\)"),
        ("load", "p_mw", 1e200, "load 0, p_mw: 1e.200 is too large"),
        ("trafo", "tap_dependency_table", True, "id_characteristic_table: has no value"),
        ("trafo", "si0_hv_partial", 90.0, "si0_hv_partial: is 90; give a share from 0 to 1"),
        ("ext_grid", "in_service", False, "no external grid or generator in service"),
    ],
)
def test_a_bad_value_is_refused_by_element_and_column(table, column, value, message):
    net = feeder()
    net[table][column] = value
    with pytest.raises(emt.InputError, match=message):
        emt.from_pandapower(net)


def test_a_bad_frequency_is_refused():
    net = feeder()
    net.f_hz = -50
    with pytest.raises(emt.InputError, match="net, f_hz: is -50; give more than zero"):
        emt.from_pandapower(net)


def test_a_fault_needs_a_bus_that_is_imported():
    net = feeder()
    pp.create_bus(net, 20, "spare")
    pp.create_bus(net, 20, "old", in_service=False)
    for bus, message in (("spare", "nothing that"), ("old", "out of service"), ("b22", '"b2"')):
        with pytest.raises(emt.InputError, match=f"fault: .*{message}"):
            emt.from_pandapower(net, fault=bus)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "is cut short"),
        (lambda data: data[:-2], "is cut short"),
        (lambda data: data.replace(b":", b"=", 1), "line 2: is not valid JSON"),
        (lambda data: data.replace(b'\\"data\\":[', b'\\"data\\":', 1), "cannot read it"),
        (gzip.compress, "compressed with gzip"),
        (pickle.dumps, "it is a pickle"),
        (lambda data: b"PK\x03\x04" + data, "a workbook"),
        (lambda data: b"[" * 100_000, "nests too deeply"),
        (lambda data: b"", "it is empty"),
        (lambda data: b"[1]", "is not a network that pandapower.to_json wrote: it is JSON of"),
        (lambda data: b'{"a": 1}', "it is JSON of another kind"),
        (lambda data: b"not json", "it is not JSON"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cli, spoil, message):
    Path("net.json").write_bytes(spoil(pp.to_json(loaded()).encode()))
    refused = cli("import", "net.json", "-o", "case.toml")
    assert refused.status == 2
    assert refused.err.startswith("error: net.json: ")
    assert message in refused.err
    assert not Path("case.toml").exists()


def test_an_oversized_file_is_refused(cli):
    with Path("net.json").open("wb") as file:
        file.truncate(101 * 2**20)
    assert "larger than the limit of 100 MB" in cli("import", "net.json", "-o", "case.toml").err


def test_mutated_cells_give_a_case_or_a_refusal(cli):
    text, chance, statuses = pp.to_json(every_element()), random.Random(1), set()
    for _ in range(10):
        document = json.loads(text)
        entry = document["_object"][chance.choice(ELEMENTS)]
        table = json.loads(entry["_object"])
        cells = chance.choice(table["data"])
        cells[chance.randrange(len(cells))] = chance.choice([None, -1, 0, 1e300, "x", [1]])
        entry["_object"] = json.dumps(table)
        Path("net.json").write_text(json.dumps(document))
        statuses.add(cli("import", "net.json", "-o", "case.toml").status)
    assert statuses == {0, 2}
