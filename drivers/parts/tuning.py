"""The frequency at which a receiver or a meter reads when a sweep asks for one value."""

from collections.abc import Iterable, Mapping

from labauto.errors import InputError
from labauto.roles import Control
from labauto.units import format_frequency

from .numbers import check_number


class Tuning:
    """Holds an instrument's range, and the frequency that its gauges read at."""

    def __init__(self, name: str, range_hz: tuple[float, float]) -> None:
        self.range_hz = range_hz
        self._name = name
        self._frequency_hz: float | None = None

    @property
    def frequency_hz(self) -> float:
        if self._frequency_hz is None:
            raise InputError(
                f"{self._name} has no frequency to read at. Bind its frequency to a parameter, "
                f'or give "{self._name}.frequency" in procedure.fixed.'
            )
        return self._frequency_hz

    def check(self, frequencies_hz: Iterable[float]) -> None:
        check_frequencies(self._name, frequencies_hz, self.range_hz)

    def check_span(self, start_hz: float, stop_hz: float) -> None:
        self.check((start_hz, stop_hz))
        if start_hz >= stop_hz:
            raise InputError(f"{self._name}: a spectrum must start below where it stops.")

    def tune(self, frequency_hz: float) -> float:
        self.check([frequency_hz])
        self._frequency_hz = frequency_hz
        return frequency_hz


class Tuned:
    """The part of a driver that shows its `tuning` to procedures."""

    tuning: Tuning

    @property
    def frequency_range_hz(self) -> tuple[float, float]:
        return self.tuning.range_hz

    @property
    def controls(self) -> Mapping[str, Control]:
        return {"frequency_hz": Control(self.tuning.tune, *self.tuning.range_hz)}


def check_frequencies(
    name: str, frequencies_hz: Iterable[float], range_hz: tuple[float, float]
) -> None:
    low, high = range_hz
    if isinstance(frequencies_hz, str | int | float):
        raise InputError(
            f"{name} takes a list of frequencies in Hz, like [1e9], not {frequencies_hz!r}."
        )
    for frequency_hz in frequencies_hz:
        check_number(name, frequency_hz, "a frequency in Hz", "1e9")
        if not low <= frequency_hz <= high:
            raise InputError(
                f"{name} cannot tune to {format_frequency(frequency_hz)}. Choose a frequency from "
                f"{format_frequency(low)} to {format_frequency(high)}."
            )
