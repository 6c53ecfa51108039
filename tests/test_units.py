import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto import units
from labauto.errors import InputError


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("2.5 cm", "mm", 25),
        ("1 in", "mm", 25.4),
        ("10 mil", "mm", 0.254),
        ("500 µm", "mm", 0.5),
        ("−3\xa0mm", "mm", -3),
        ("371.117 MHz", "Hz", 371_117_000),
        ("2.4ghz", "Hz", 2.4e9),
        ("100 MHZ", "Hz", 1e8),
        ("50 Ohms", "ohm", 50),
        ("-120 dBV", "dBuV", 0),
        ("8 h", "s", 28_800),
        ("1800 mm/min", "mm/s", 30),
        ("0.5 m/s²", "mm/s^2", 500),
        ("90°", "deg", 90),
        ("1 W", "dBm", 30),
        ("0 dBW", "dBm", 30),
        ("30 dBm", "W", 1),
        ("0 dBm", "dBuV", 20 * math.log10(math.sqrt(50e-3) * 1e6)),
        ("20 °C", "degC", 20),
        (4.5, "", 4.5),
    ],
)
def test_a_quantity_is_read_in_the_unit_asked_for(text, unit, expected):
    assert units.parse(text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "complaint"),
    [
        (3, "mm", "has no unit"),
        ("3", "mm", "has no unit"),
        ("1,5 mm", "mm", "decimal point"),
        ("3 s", "mm", "cannot be converted"),
        ("5 deg", "%", "cannot be converted"),
        ("3 dB", "dBm", "cannot be converted"),
        ("3 dBm", "dB", "cannot be converted"),
        ("100 mHz", "Hz", "millihertz"),
        ("0 W", "dBm", "positive power"),
        ("1e999 mm", "mm", "too large"),
        ("1e300 mm", "mm", "too large"),
        ("1 MW", "dBm", 'means mega. Write "mW"'),
        ("5 Ms", "s", 'means mega. Write "ms"'),
        ("1 h 30 min", "s", "Write one number"),
        ("nan mm", "mm", "not a quantity"),
        ("2 mm**9**9**9", "mm", "cannot be converted"),
        (True, "mm", "not a quantity"),
        ("3 mm", "", "bare number"),
    ],
)
def test_a_doubtful_quantity_is_refused(text, unit, complaint):
    with pytest.raises(InputError, match=complaint):
        units.parse(text, unit)


@pytest.mark.parametrize(("unit", "to_unit"), units._USUAL_SCALES)
def test_the_usual_scales_are_those_of_pint(unit, to_unit):
    assert units.convert(1, unit, to_unit) == units._registry().Quantity(1.0, unit).m_as(to_unit)


@given(st.floats(-1e9, 1e9), st.sampled_from([("m", 1000), ("cm", 10), ("in", 25.4)]))
def test_any_length_survives_being_written_out(number, unit):
    assert units.parse(f"{number!r} {unit[0]}", "mm") == pytest.approx(number * unit[1])


@given(st.text(max_size=8), st.sampled_from(["mm", "Hz", "dBm", "%", ""]))
def test_any_text_is_a_finite_quantity_or_a_clear_error(text, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(units.parse(f"1{text}", unit))
