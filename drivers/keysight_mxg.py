"""Keysight MXG and EXG signal generators."""

from typing import ClassVar

from .scpi.generator import LEVEL_TOLERANCE_DB, ScpiGenerator


class KeysightMxg(ScpiGenerator):
    verification: ClassVar[str] = (
        "Against its simulator, on which "
        "QCoDeS's N5183B and PyMeasure's 8257D classes also set CW output. Not on hardware."
    )
    models = r"N51[78]\d"
    widest_range_hz = (9e3, 40e9)
    widest_range_dbm = (-144.0, 30.0)
    pulse_period, pulse_width = "PULM:INT:PER", "PULM:INT:PWID"
    arb, arb_file = "RAD:ARB:STAT", "RAD:ARB:WAV"

    def limit_level(self, level_dbm: float) -> None:
        self.scpi.set("SOUR:POW:USER:MAX", level_dbm, LEVEL_TOLERANCE_DB)
        self.scpi.switch("SOUR:POW:USER:ENAB", True)

    def prepare_pulse(self) -> None:
        self.scpi.choose("PULM:SOUR", "INT")
        self.scpi.choose("PULM:SOUR:INT", "FRUN")

    def waveform_path(self, name: str) -> str:
        return name if ":" in name else f"WFM1:{name}"

    def engage(self, modulator: str) -> None:
        super().engage(modulator)
        self.scpi.switch("OUTP:MOD", True)
