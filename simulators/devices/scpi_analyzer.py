"""A spectrum analyzer that has the commands that the sequence declares for it."""

from typing import Any, cast

from labauto.instruments import InstrumentSettings
from labauto.units import DBUV_PER_DBM

from ..world import World
from .analyzer import ScpiAnalyzer
from .scpi import Later, Reply
from .scpi_settings import Choice, Number
from .scpi_syntax import Arguments, Refusal, split_message

_OWN_HEADERS = {
    "center": "FREQ:CENT",
    "span": "FREQ:SPAN",
    "bandwidth": "BAND",
    "reference_level": "DISP:TRAC:Y:RLEV",
    "attenuation": "POW:ATT",
    "sweep_time": "SWE:TIME",
    "unit": "UNIT:POW",
}
_DETECTORS = {"rms": "RMS", "peak": "POS", "average": "AVER"}


class DeclaredAnalyzer(ScpiAnalyzer):
    range_hz = (0.0, 1e12)
    noise_dbm_per_hz = -145.0
    attenuator = "POWer:ATTenuation"
    most_attenuation_db = 70.0
    arming_s = 0.02
    bandwidths_hz = (1.0, 1e8)

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        table = self._table = cast(Any, settings)  # its model belongs to the driver
        commands = table.commands
        self.identity = f"Declared,{table.identity.replace('*', 'x')},SIMULATED,0"
        self.use_emi_filter(False)
        self.points = self.keep("SWEep:POINts", Number(601))
        self.detector = self.keep("DETector", Choice("SAMPle", "POSitive", "RMS", "AVERage"))
        self.on("TRACe?", lambda _: self._trace())
        self.on("OVERload?", lambda _: int(self.data().rf_overload or self.data().if_overload))
        if not table.error_queue:
            self.on("SYSTem:ERRor[:NEXT]?", lambda _: None)
        self._headers = {
            header.upper().lstrip(":") + mark: own + mark
            for key, own in _OWN_HEADERS.items()
            if (header := getattr(commands, key))
            for mark in ("", "?")
        }
        meanings = [(command, "INIT:CONT OFF") for command in table.set_up]
        meanings += [(step.send, "*WAI") for step in table.safe]
        meanings += [
            ("*RST", "*RST"),
            (commands.detector, f"DET {_DETECTORS[table.detector]}"),
            (commands.peak_detector, "DET POS"),
            (commands.sweep, "INIT"),
            (commands.trace, "TRAC?"),
            (commands.overload, "OVER?"),
        ]
        self._meanings = {
            split_message(command)[0]: split_message(own)[0] for command, own in meanings if command
        }
        self._safe_replies = {split_message(step.query)[0]: step.expect for step in table.safe}

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        self.continuous.value = False  # how it is held is for the declaration to know
        if (header, arguments) in self._safe_replies:
            return self._safe_replies[header, arguments]
        if (header, arguments) in self._meanings:
            return super().execute(*self._meanings[header, arguments])
        if header not in self._headers and not header.startswith(("*", "SYST:ERR")):
            raise Refusal(-113)
        return super().execute(self._headers.get(header, header), arguments)

    def use_emi_filter(self, on: bool) -> None:
        self.bandwidth.steps = ()  # it takes any

    def _trace(self) -> bytes:
        form = self._table.trace_format
        levels = self.levels() + DBUV_PER_DBM * (self._table.trace_unit == "dBuV")
        bits = 0 if form == "ascii" else int(form[5:7])
        return self.spell_array(levels, bits, little_endian=form.endswith("le"))
