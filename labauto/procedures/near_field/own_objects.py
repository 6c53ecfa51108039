"""The user's own objects in a scan: a function as the receiver, and sources to turn on."""

import math

from ...errors import InputError
from ...measuring import Adapted, Bench
from ...roles import Receiver
from .settings import NearFieldSettings


class OwnObjects:
    def __init__(self, settings: NearFieldSettings, bench: Bench) -> None:
        self.place = dict.fromkeys(("frequency_hz", "x_mm", "y_mm", "z_mm"), math.nan)
        """What a receiver's function may take. The scan keeps the position up to date."""
        self._all = {name: it for name, it in bench.instruments.items() if isinstance(it, Adapted)}
        if not self._all:
            return
        if not any(isinstance(each, Receiver) for each in bench.instruments.values()):
            raise InputError(
                "procedure.receiver: Say how to read a level in dBm from your instrument: "
                '{"driver": analyzer, "read": lambda frequency_hz: ...}.'
            )
        receiver = bench.find(Receiver, settings.receiver, "receiver")
        if isinstance(receiver, Adapted):
            _check(settings, receiver)
            receiver.follow(self.place)

    def turn_on(self) -> None:
        for each in self._all.values():
            each.turn_on()


def _check(settings: NearFieldSettings, receiver: Adapted) -> None:
    asked = {
        "survey": settings.survey,
        "spectrum": settings.spectrum,
        "motion": settings.motion == "continuous",
    }
    for key, is_asked in asked.items():
        if is_asked:
            raise InputError(
                f"procedure.{key}: A function gives one level at a time, with the probe at rest. "
                "Remove this, or use one of labauto's drivers."
            )
    if len(settings.frequencies or ()) > 1 and not {"frequency", "frequency_hz"} & {
        *receiver.arguments
    }:
        raise InputError(
            "procedure.frequencies: The receiver's function does not take frequency_hz, so it "
            "would give one level for them all. Add that argument, or scan one frequency."
        )
