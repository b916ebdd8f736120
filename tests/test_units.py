import pytest
from hypothesis import given
from hypothesis import strategies as st

from emt import InputError, units


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("6.06 ms", "s", 0.00606),
        ("6,06ms", "s", 0.00606),
        ("0,125 s", "s", 0.125),
        ("10 \u00b5s", "s", 1e-5),
        ("10 \u03bcs", "s", 1e-5),
        ("110\u00a0KV", "V", 110e3),
        ("110 000 V", "V", 110e3),
        ("\u2212300 MVAr", "var", -300e6),
        ("0.4 Ohm/km", "ohm/m", 4e-4),
        ("0.4 \u2126 / km", "ohm/m", 4e-4),
        ("2 M\u03a9", "ohm", 2e6),
        ("2 mohm", "ohm", 2e-3),
        ("250 nF/km", "F/m", 2.5e-10),
        ("5 m", "m", 5),
        ("5 mm", "m", 0.005),
        ("0", "s", 0),
        ("12 %", "", 0.12),
        ("1e-3", "", 0.001),
        ("30°", "deg", 30),
    ],
)
def test_values_as_people_type_them(text, unit, value):
    assert units.parse(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("6", "s", 'write "6 s" or "6 ms"'),
        ("5 m", "s", "is not a time"),
        ("5 kV", "A", "is not a current"),
        ("0.4 ohm", "ohm/m", "is not an impedance per length"),
        ("5 MW", "VA", "is not an apparent power"),
        ("1,000 V", "V", "ambiguous"),
        ("1.000,5 V", "V", "several separators"),
        ("5 mW", "W", "milli"),
        ("5 MOHM", "ohm", "ambiguous"),
        ("nan s", "s", "not a finite number"),
        ("1e999 s", "s", "too large"),
    ],
)
def test_what_is_refused(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        units.parse(text, unit)


@given(st.floats(-1e25, 1e25), st.sampled_from(["s", "V", "ohm/m", "F/m", "VA", "m", "S/m"]))
def test_a_written_value_reads_back_as_the_same_float(value, unit):
    assert units.parse(units.exact(value, unit), unit) == value
