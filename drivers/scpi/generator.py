"""What SCPI signal generators share. The user's `max_level` is enforced here and in the box."""

import re
from collections.abc import Mapping
from typing import ClassVar

from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup, WiredSettings
from labauto.roles import Control, Pulse, Waveform
from labauto.units import Power

from ..parts.numbers import check_number
from ..parts.tuning import check_frequencies
from .instrument import Leftover, ScpiInstrument

LEVEL_TOLERANCE_DB = 0.0051
"""Levels are set in hundredths of a decibel."""
_SHORTEST_PULSE_S, _LONGEST_PERIOD_S = 20e-9, 100.0
_USUAL_FLOORS_DBM = (-130.0, -110.0, -90.0, -20.0)
_PRESET_S = 3.0
_LOADING_S = 15.0
_LEFTOVERS = (
    Leftover("SOUR:POW:OFFS", "level offset", 0.0),
    Leftover("SOUR:CORR:STAT", "level correction"),
)


class GeneratorSettings(WiredSettings):
    """A signal generator."""

    max_level: Power | None = None
    """The highest level allowed at the connector. It is also set as the instrument's own limit."""


class ScpiGenerator(ScpiInstrument[GeneratorSettings]):
    Settings = GeneratorSettings
    safe_commands = ("OUTP OFF",)
    widest_range_hz: ClassVar[tuple[float, float]]
    widest_range_dbm: ClassVar[tuple[float, float]]
    pulse_period: ClassVar[str]
    pulse_width: ClassVar[str]
    arb: ClassVar[str]
    """The header that switches the ARB."""
    arb_file: ClassVar[str]
    """The header that selects its waveform."""

    def __init__(self, settings: GeneratorSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self.frequency_range_hz = self.widest_range_hz
        self._own_range_dbm = self.widest_range_dbm
        self._modulators: list[str] = []
        if settings.max_level is not None and settings.max_level < self.widest_range_dbm[0]:
            raise InputError(f"{self.name}: max_level is below any level that it has. Raise it.")

    def limit_level(self, level_dbm: float) -> None:
        raise NotImplementedError

    def prepare_pulse(self) -> None:
        """Select the internal, free-running pulse generator."""
        raise NotImplementedError

    def waveform_path(self, name: str) -> str:
        raise NotImplementedError

    def learn_limits(self) -> None:
        self.frequency_range_hz = self._ask_range("SOUR:FREQ", self.widest_range_hz)

    @property
    def level_range_dbm(self) -> tuple[float, float]:
        low, high = self._own_range_dbm
        return low, high if self.settings.max_level is None else min(high, self.settings.max_level)

    @property
    def controls(self) -> Mapping[str, Control]:
        return {
            "frequency_hz": Control(self.set_frequency, *self.frequency_range_hz),
            "level_dbm": Control(self.set_level, *self.level_range_dbm),
        }

    def set_up(self) -> None:
        scpi, settings = self.scpi, self.settings
        self.set_output(False)
        # A preset clears level offsets, sweeps and modulations left by someone else.
        scpi.wait("*RST", seconds=_PRESET_S)
        self.set_output(False)
        self._modulators = []
        if scpi.has("UNIT:POW"):
            scpi.choose("UNIT:POW", "DBM")
        self.clear_leftovers(*_LEFTOVERS)
        lowest_dbm = self._turn_down()
        if settings.max_level is not None:
            self.limit_level(min(settings.max_level, self.widest_range_dbm[1]))
        self._own_range_dbm = lowest_dbm, self.highest_level_dbm()

    def highest_level_dbm(self) -> float:
        return self._ask_range("SOUR:POW", self.widest_range_dbm)[1]

    def set_frequency(self, frequency_hz: float) -> float:
        check_frequencies(self.name, [frequency_hz], self.frequency_range_hz)
        reached_hz = self.scpi.set("SOUR:FREQ", frequency_hz, 0.011)
        self.scpi.wait()
        return reached_hz

    def set_level(self, level_dbm: float) -> float:
        self.check_level(level_dbm)
        reached_dbm = self.scpi.set("SOUR:POW", level_dbm, LEVEL_TOLERANCE_DB)
        self.scpi.wait()
        return reached_dbm

    def set_modulation(self, modulation: Pulse | Waveform | None) -> None:
        self._check_modulation(modulation)
        # Only what we engaged is touched, since a model may lack the option and its commands.
        while self._modulators:
            self.scpi.switch(self._modulators[-1], False)
            self._modulators.pop()
        if isinstance(modulation, Pulse):
            self._shape(modulation)
            self.engage("PULM:STAT")
        elif isinstance(modulation, Waveform):
            self._load(modulation)
            self.engage(self.arb)
        self.scpi.wait(seconds=_LOADING_S)

    def engage(self, modulator: str) -> None:
        self._modulators.append(modulator)
        self.scpi.switch(modulator, True)

    def set_output(self, on: bool) -> None:
        if on not in (True, False):  # "off" would count as true
            raise InputError(f"{self.name} takes True or False for its output, not {on!r}.")
        self.scpi.switch("OUTP", on)
        self.scpi.wait()

    def _ask_range(self, header: str, widest: tuple[float, float]) -> tuple[float, float]:
        """Where the instrument does not tell, it is left to refuse what it cannot do."""
        low = self.scpi.number_or(f"{header}? MIN", widest[0])
        high = self.scpi.number_or(f"{header}? MAX", widest[1])
        return (low, high) if low < high else widest  # or else it gave the present value twice

    def _turn_down(self) -> float:
        """Set the lowest level that can be found, and return it."""
        told_dbm = self._ask_range("SOUR:POW", self.widest_range_dbm)[0]
        for level_dbm in (told_dbm, *_USUAL_FLOORS_DBM):
            with self.scpi.if_possible():
                self.scpi.write(f"SOUR:POW {level_dbm:g}")
                break
        return self.scpi.number("SOUR:POW?")

    def _shape(self, pulse: Pulse) -> None:
        self.prepare_pulse()
        times = [(self.pulse_period, pulse.period_s), (self.pulse_width, pulse.width_s)]
        # At no moment may the width exceed the period.
        shrinking = pulse.period_s < self.scpi.number(f"{self.pulse_period}?")
        self.scpi.set_all(dict(reversed(times) if shrinking else times), _SHORTEST_PULSE_S / 2)

    def _load(self, waveform: Waveform) -> None:
        path = self.waveform_path(waveform.name)
        reply = self.scpi.ask(
            f'{self.arb_file} "{path}"', "*WAI", f"{self.arb_file}?", seconds=_LOADING_S
        )
        if reply.strip("\"'").lower().removesuffix(".wv") != path.lower().removesuffix(".wv"):
            raise InstrumentError(f'{self.name} selected {reply} in place of "{path}".')

    def check_level(self, level_dbm: float) -> None:
        check_number(self.name, level_dbm, "a level in dBm", "-10")
        low, high = self.level_range_dbm
        if not low <= level_dbm <= high:
            top = " (its max_level)" if high == self.settings.max_level else ""
            raise InputError(
                f"{self.name} may not be set to {level_dbm:g} dBm. "
                f"Choose a level from {low:g} to {high:g} dBm{top}."
            )

    def _check_modulation(self, modulation: Pulse | Waveform | None) -> None:
        if isinstance(modulation, Waveform) and not re.fullmatch(
            r"[\w .,:/+()-]+", modulation.name, re.A
        ):
            raise InputError(
                f"{self.name}: {modulation.name!r} cannot be sent as a waveform's name. "
                "Use letters, digits, spaces and . , : / + - _ ( ) only."
            )
        if isinstance(modulation, Pulse):
            width_s, period_s = modulation.width_s, modulation.period_s
            if not _SHORTEST_PULSE_S <= width_s <= period_s - _SHORTEST_PULSE_S < _LONGEST_PERIOD_S:
                raise InputError(
                    f"{self.name} cannot pulse for {width_s:g} s in every {period_s:g} s. "
                    "Leave at least 20 ns on and 20 ns off, in a period of at most 100 s."
                )
