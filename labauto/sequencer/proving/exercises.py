"""What a driver is asked to do, by role. Nothing here moves or gives RF unless it is marked so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ... import roles
from ...units import format_frequency

Risk = Literal["motion", "rf"]

_USUAL_HZ = 100e6
_SPAN_HZ = 1e6
_NUDGE = 5.0
"""In millimetres or degrees."""


@dataclass(frozen=True)
class Exercise:
    name: str
    do: Callable[[], Any]
    """Returns what the user can compare with the instrument's screen, as a value for JSON."""
    risk: Risk | None = None
    is_option: bool = False
    """Whether a sound instrument may refuse it. Nothing can follow one that is."""


def exercises(driver: Any) -> Iterator[Exercise]:
    """Yield each in turn. The later ones depend on what connecting has found."""
    yield Exercise("connect", driver.connect)
    yield Exercise("make safe", driver.make_safe)
    yield Exercise("connect again", driver.connect)
    if isinstance(driver, roles.Positioner):
        yield from _of_a_positioner(driver)
    elif isinstance(driver, roles.Analyzer):
        yield from _of_an_analyzer(driver)
    elif isinstance(driver, roles.NetworkAnalyzer):
        yield from _of_a_network_analyzer(driver)
    elif isinstance(driver, roles.Generator):
        yield from _of_a_generator(driver)
    elif isinstance(driver, roles.PowerMeter):
        yield Exercise("set up", driver.set_up)
        yield Exercise("read dBm at 1 GHz", lambda: _rounded(max(driver.read_power(1e9), -200)))
    else:  # its commands are the user's, and may turn anything on
        yield Exercise("set up", getattr(driver, "set_up", lambda: None), "rf")
        for name, gauge in getattr(driver, "gauges", {}).items():
            yield Exercise(f"read {name}", partial(_text_of, gauge), "rf")


def _of_a_positioner(stage: roles.Positioner) -> Iterator[Exercise]:
    """It stays at the height at which homing leaves it."""
    home: dict[str, float] = {}

    def find_home() -> dict[str, float]:
        home.update(stage.home())
        return home

    def nudge(axis: str) -> dict[str, float]:
        low, high = stage.limits[axis]
        step = min(_NUDGE, (high - low) / 2)
        target = home[axis] + (step if home[axis] < (low + high) / 2 else -step)
        return dict(stage.move_to({axis: target}))

    yield Exercise("home", find_home, "motion")
    for axis in (axis for axis in stage.limits if axis != "z_mm"):
        yield Exercise(f"move {axis}", partial(nudge, axis), "motion")
    yield Exercise("stop at rest", stage.make_safe, "motion")
    yield Exercise("move back", lambda: dict(stage.move_to(home)), "motion")


def _of_an_analyzer(analyzer: roles.Analyzer) -> Iterator[Exercise]:
    start_hz, _, stop_hz = _three_frequencies(analyzer)

    def level() -> Any:
        return _rounded(analyzer.read_levels([start_hz])[0])

    def peak() -> Any:
        return _rounded(analyzer.read_spectrum(start_hz, stop_hz).levels_dbm.max())

    yield Exercise("set up", analyzer.set_up)
    yield Exercise(f"read dBm at {format_frequency(start_hz)}", level)
    yield Exercise(f"read the peak dBm up to {format_frequency(stop_hz)}", peak)
    yield Exercise("read the first level again", level)


def _of_a_network_analyzer(analyzer: roles.NetworkAnalyzer) -> Iterator[Exercise]:
    frequencies_hz = _three_frequencies(analyzer)

    def decibels(parameter: str, count: int) -> Any:
        values = analyzer.read_parameter(frequencies_hz[:count], parameter)
        return _rounded(20 * np.log10(np.maximum(np.abs(values), 1e-10)))

    where = format_frequency(frequencies_hz[0])
    yield Exercise("set up", analyzer.set_up, "rf")
    yield Exercise(f"read S21 in dB at {where}", partial(decibels, "S21", 1), "rf")
    yield Exercise(f"sweep S11 in dB from {where}", partial(decibels, "S11", 3), "rf")


def _of_a_generator(generator: roles.Generator) -> Iterator[Exercise]:
    yield Exercise("set up", generator.set_up)
    yield Exercise("set Hz", lambda: generator.set_frequency(_three_frequencies(generator)[0]))
    yield Exercise("set its lowest dBm", lambda: generator.set_level(generator.level_range_dbm[0]))
    yield Exercise("turn RF on", partial(generator.set_output, True), "rf")
    yield Exercise("turn RF off", partial(generator.set_output, False))

    def pulse() -> None:
        generator.set_modulation(roles.Pulse(0.01, 0.001))
        generator.set_modulation(None)

    yield Exercise("select a pulse, then CW", pulse, is_option=True)


def _three_frequencies(instrument: roles.Receiver | roles.Generator) -> list[float]:
    low, high = instrument.frequency_range_hz
    span_hz = min(_SPAN_HZ, high - low)
    start_hz = min(max(_USUAL_HZ, low), high - span_hz)
    return [start_hz, start_hz + span_hz / 2, start_hz + span_hz]


def _rounded(decibels: Any) -> Any:
    return np.round(decibels, 2).tolist()


def _text_of(gauge: Callable[[], float | complex]) -> str:
    return f"{gauge():.6g}"
