"""The instrument that a sequence declares by its commands."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.driver_tables import SUPPLY
from kit.scripted import NO_ERROR, hello, scripted
from kit.wired import wired
from pydantic import ValidationError

from labauto.drivers.conformance import checks
from labauto.drivers.scpi.templates import fill
from labauto.errors import InputError, InstrumentError

VOLTAGE = SUPPLY["controls"]["voltage"]
CHECKED = ("SYST:ERR?", NO_ERROR)
SYNTHESIZER = {
    "identity": "synth",
    "error_queue": False,
    "set_up": ["POW MIN", "FREQ MAX"],
    "safe": [{"send": "POW -120", "query": "POW?", "expect": "-120"}],
    "controls": {
        "frequency": {
            "unit": "MHz",
            "limits": ["100 kHz", "2 GHz"],
            "set": "FREQ {value} MHz",
            "read_back": "FREQ?",
            "tolerance": "1 kHz",
            "settle_time": "2 s",
        },
        "level": {
            "unit": "dBm",
            "limits": ["-100 dBm", "1 mW"],
            "set": "POW {value}",
            "read_back": "POW?",
            "tolerance": "0.1 dB",
        },
    },
    "gauges": {
        "oven": {"unit": "degC", "trigger": "INIT", "query": "FETC?", "item": 2, "duration": "9 s"}
    },
}


def test_the_declared_commands_are_sent_and_nothing_else():
    supply, link = scripted("scpi", **SUPPLY)
    with link.expecting(
        *hello("HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0"),
        *((f"{command}\nSYST:ERR?", NO_ERROR) for command in ("*RST", "INST P6V", "OUTP ON")),
        *(("VOLT 3.3\nSYST:ERR?", NO_ERROR), ("VOLT?", "+3.30000000E+00"), CHECKED),
        *(("MEAS:CURR?", "+1.25E+02"), CHECKED),
        *(("OUTP OFF\nSYST:ERR?", NO_ERROR), ("OUTP?", "OFF"), CHECKED),
    ):
        supply.connect()
        supply.set_up()
        assert supply.controls["voltage_v"].set(3.3) == 3.3
        assert supply.gauges["current_a"]() == 0.125
        supply.make_safe()


def test_values_travel_in_the_instruments_unit_and_are_stored_in_the_benchs():
    synthesizer, link = scripted("scpi", **SYNTHESIZER)
    frequency = synthesizer.controls["frequency_hz"]
    assert (frequency.low, frequency.high) == (1e5, 2e9)
    assert synthesizer.controls["level_dbm"].high == 0
    command = "FREQ 433.9204 MHz\n*OPC?", "1"
    with link.expecting(
        *(("*IDN?", "ACME SYNTH 2"), command, ("FREQ?", "433.92"), command, ("FREQ?", "433.9")),
        *(("INIT\n*OPC?", "1"), ("FETC?", "7,41.5,0")),
    ):
        assert synthesizer.connect() == "ACME SYNTH 2"
        assert frequency.set(433.9204e6) == 433.92e6
        with pytest.raises(InstrumentError, match=r"reads back 433\.9"):
            frequency.set(433920400.0)
        assert synthesizer.gauges["oven_degc"]() == 41.5


def test_another_identity_is_refused():
    supply, link = scripted("scpi", **SUPPLY)
    other = "*IDN?", "Keysight Technologies,34461A,MY00000000,A.02"
    with link.expecting(other), pytest.raises(InstrumentError, match=r"34461A.*E36"):
        supply.connect()


def test_the_simulator_follows_the_declaration():
    supply = wired("scpi", **SUPPLY).driver
    supply.connect()
    supply.controls["voltage_v"].set(2.5)
    assert (supply.gauges["terminal_v"](), supply.gauges["current_a"]()) == (2.5, 0.25)


def test_a_declaration_whose_safe_step_is_also_a_control_conforms():
    for check in checks({"driver": "scpi"} | SYNTHESIZER):
        check()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"set": "VOLT {value};OUTP ON"}, "one command at a time"),
        ({"set": "VOLT {value}\nOUTP ON"}, "one command at a time"),
        ({"set": "VOLT 5"}, "Put {value} once"),
        ({"set": "VOLT {vaule}"}, 'Did you mean "value"'),
        ({"set": "VOLT {value.__class__}"}, "There is no"),
        ({"set": "VOLT {value"}, "without closing"),
        ({"set": "VOLT? {value}"}, "is a query"),
        ({"read_back": "VOLT"}, "no question mark"),
        ({"limits": [0, 6]}, "has no unit"),
        ({"limits": ["0 A", "6 A"]}, "cannot be converted"),
        ({"limits": ["6 V", "0 V"]}, "lower limit first"),
    ],
)
def test_a_faulty_declaration_is_refused(change, complaint):
    with pytest.raises(ValidationError, match=complaint):
        wired("scpi", **SUPPLY | {"controls": {"voltage": VOLTAGE | change}})


@given(st.text(st.sampled_from("a1 ;:\n\r\"',{}#é"), max_size=6))
def test_a_text_in_a_template_stays_one_argument(text):
    try:
        command = fill('NAME "{name}",1', {"name": text})
    except InputError:
        assert not text or set(text) - set("a1 ")
    else:
        assert command == f'NAME "{text}",1'
        assert set(text) <= set("a1 ")
