"""Rohde & Schwarz SMW200A signal generators, and the SMBV, SMB and SMA. Path A is used."""

from typing import ClassVar

from labauto.errors import InputError, InstrumentError

from .scpi.generator import LEVEL_TOLERANCE_DB, ScpiGenerator


class RsSmw(ScpiGenerator):
    verification: ClassVar[str] = (
        "Against its simulator, on which "
        "QCoDeS's SGS100A class also sets frequency, level and output. Not on hardware."
    )
    models = "SMW|SMB|SMA|SMM"
    widest_range_hz = (8e3, 67e9)
    widest_range_dbm = (-145.0, 30.0)
    pulse_period, pulse_width = "PULM:PER", "PULM:WIDT"
    arb, arb_file = "BB:ARB:STAT", "BB:ARB:WAV:SEL"

    def limit_level(self, level_dbm: float) -> None:
        self.scpi.set("SOUR:POW:LIM", level_dbm, LEVEL_TOLERANCE_DB)

    def highest_level_dbm(self) -> float:
        return min(super().highest_level_dbm(), self.scpi.number("SOUR:POW:LIM?"))

    def set_level(self, level_dbm: float) -> float:
        # The limit caps the output but not the level that reads back, so it has to be asked for.
        self.check_level(level_dbm)
        limit_dbm = self.scpi.number("SOUR:POW:LIM?")
        if level_dbm > limit_dbm + LEVEL_TOLERANCE_DB:
            raise InputError(
                f"{self.name} may not be set to {level_dbm:g} dBm: someone has set its own level "
                f"limit to {limit_dbm:g} dBm."
            )
        return super().set_level(level_dbm)

    def set_output(self, on: bool) -> None:
        super().set_output(on)
        if on and self.scpi.number("OUTP:PROT:TRIP?"):
            raise InstrumentError(
                f"{self.name} has tripped its output protection. Find the reverse power."
            )

    def prepare_pulse(self) -> None:
        self.scpi.choose("PULM:SOUR", "INT")
        self.scpi.choose("PULM:MODE", "SING")

    def waveform_path(self, name: str) -> str:
        return name if name.startswith("/") else f"/var/user/{name}"
