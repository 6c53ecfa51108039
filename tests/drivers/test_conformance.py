"""Every installed driver against the conformance suite, and the suite against broken drivers."""

import re

import numpy as np
import pytest
from kit.driver_tables import TABLES
from pydantic import BaseModel

from labauto._basics import plugins
from labauto.drivers.conformance import checks
from labauto.drivers.gcode.stage import Stage
from labauto.drivers.keysight_pna import KeysightPna
from labauto.drivers.parts.ranging import Ranged, Ranging
from labauto.drivers.rigol_dsa800 import RigolDsa800
from labauto.drivers.rs_fsv import RsFsv
from labauto.drivers.scpi.generator import ScpiGenerator
from labauto.drivers.scpi.instrument import ScpiInstrument
from labauto.drivers.scpi.values import Scpi
from labauto.errors import LabautoError
from labauto.instruments import InstrumentSettings, WiredSettings

DRIVERS = plugins.names("drivers")


def failures(driver):
    failed = {}
    for check in checks({"driver": driver} | TABLES[driver]):
        try:
            check()
        except (AssertionError, LabautoError) as error:
            failed[str(check)] = repr(error)
    return failed


def models_within(model):
    yield model
    pending = [field.annotation for field in model.model_fields.values()]
    while pending:
        kind = pending.pop()
        pending += getattr(kind, "__args__", ())
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from models_within(kind)


def test_every_driver_has_a_table_to_be_checked_with():
    assert sorted(TABLES) == DRIVERS


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_driver_conforms(driver):
    assert failures(driver) == {}


@pytest.mark.parametrize("name", DRIVERS)
def test_a_driver_keeps_the_conventions(name):
    driver = plugins.load("drivers", name)
    assert re.fullmatch(r"[a-z][a-z0-9-]*", name)
    assert issubclass(driver.Settings, InstrumentSettings)
    assert driver.verification.endswith(".")
    assert issubclass(driver.Settings, WiredSettings) == (name in plugins.names("simulators"))
    for model in models_within(driver.Settings):
        model.model_rebuild()
        silent = [key for key, field in model.model_fields.items() if not field.description]
        assert set(silent) <= {"x", "y", "z", "angle"}, f"{model.__name__} leaves keys unexplained"


@pytest.mark.parametrize("name", DRIVERS)
def test_settings_survive_being_stored_in_a_run_file(name):
    model = plugins.load("drivers", name).Settings
    address = {"address": "COM3"} if issubclass(model, WiredSettings) else {}
    settings = model.model_validate({"driver": name} | address | TABLES[name])
    stored = settings.model_dump(mode="json")
    assert model.model_validate(stored).model_dump(mode="json") == stored


def send_and_hope(self):
    self.scpi.blurt("OUTP OFF")


def set_blindly(self, header, value, tolerance=0.0):
    self.write(f"{header} {value}")
    return value


def clip_level(self, level_dbm):
    return self.scpi.set("SOUR:POW", float(np.nan_to_num(min(level_dbm, 5))), 0.01)


def trust_blindly(self, levels_dbm, *_):
    return Ranged(levels_dbm, 0, -99.0, is_overloaded=False)


def sample_spectra(self, detector, original=RsFsv.select_detector):
    self.scpi.choose("DET", "SAMP") if detector == "peak" else original(self, detector)


@pytest.mark.parametrize(
    ("driver", "owner", "name", "defect", "caught_by"),
    [
        ("rigol-dsa800", RigolDsa800, "wait_until_clear", lambda *_: None, "afresh"),
        ("keysight-pna", KeysightPna, "single_sweep", "SENS1:AVER:CLE", "afresh"),
        ("rs-fsv", Ranging, "judge", trust_blindly, "(overload)"),
        ("rs-fsv", RsFsv, "select_detector", sample_spectra, "between the points"),
        ("rs-fsv", RsFsv, "overhead_s", 1.0, "reading time"),
        ("rs-fsv", Scpi, "set", set_blindly, "(clipped)"),
        ("rs-smw", ScpiInstrument, "make_safe", ScpiInstrument.enter_safe_state, "signal"),
        ("rs-smw", ScpiInstrument, "make_safe", send_and_hope, "(output-stuck)"),
        ("rs-smw", ScpiInstrument, "make_safe", send_and_hope, "link that dropped"),
        ("keysight-mxg", ScpiGenerator, "set_level", clip_level, "above its limit"),
        ("keysight-pna", ScpiInstrument, "make_safe", lambda _: None, "made safe"),
        ("grbl", Stage, "move_to", lambda _, target: target, "afresh"),
    ],
)
def test_the_suite_catches_a_planted_defect(monkeypatch, driver, owner, name, defect, caught_by):
    monkeypatch.setattr(owner, name, defect)
    assert any(caught_by in check for check in failures(driver))
