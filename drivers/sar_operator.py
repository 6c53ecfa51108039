"""A SAR system that a person runs, typing in what it shows."""

import re
from collections.abc import Sequence
from typing import ClassVar

from labauto.errors import ReadingError, SafetyError
from labauto.instruments import Hookup, InstrumentSettings, Prompt
from labauto.spaces import Configuration
from labauto.units import Duration, Positive

from .sar.requests import W_PER_KG, prompt_values, request

_ANSWER = re.compile(r"\+?((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*(\S*)", re.ASCII)
_BETWEEN = re.compile(r"\s*;\s*|,?\s+(?=[\d.+])")
_MOST_W_PER_KG = 1000.0
"""Far above any validation, so a larger number has lost its decimal mark."""


class SarOperatorSettings(InstrumentSettings):
    """Any SAR system, read by the operator."""

    timeout: Positive[Duration] = 1800.0
    """How long to wait for the value, with RF on. Then the run stops, and can be resumed."""


class SarOperator:
    Settings = SarOperatorSettings
    verification: ClassVar[str] = "Tested with scripted answers and the simulated operator."

    def __init__(self, settings: SarOperatorSettings, hookup: Hookup) -> None:
        self._name, self._timeout_s = hookup.name, settings.timeout
        self._operator, self._clock = hookup.operator, hookup.clock

    def connect(self) -> str:
        return "SAR typed in by the operator"

    def make_safe(self) -> None:
        """It controls nothing."""

    def close(self) -> None:
        """There is nothing to release."""

    def read_sar(self, configuration: Configuration, mass_g: float) -> float:
        return self.read_sars(configuration, [mass_g])[0]

    def read_sars(self, configuration: Configuration, masses_g: Sequence[float]) -> list[float]:
        is_one = len(masses_g) == 1
        what = "it" if is_one else "both, in that order and with a space between them,"
        text = f'{request(configuration, masses_g)} Type {what} in W/kg, not normalised, or "skip":'
        values, complaint = prompt_values(configuration, masses_g), ""
        example = "a SAR, such as 1.25 or 1,25" if is_one else "two SARs, such as 5.2 2.4"
        deadline = self._clock.now() + self._timeout_s

        def is_late() -> bool:
            return self._clock.now() > deadline

        while True:
            prompt = Prompt(complaint + text, "read-sar", values, until=is_late)
            answer = self._operator.ask(prompt).strip()
            if answer.lower() == "skip":
                raise ReadingError("The operator skipped it.")
            typed = [answer] if is_one else _BETWEEN.split(answer)
            sars = [sar for sar in map(_understand, typed) if sar is not None]
            if len(sars) == len(typed) == len(masses_g):
                return sars
            if is_late():
                raise SafetyError(
                    f"{self._name}: No SAR was typed in {self._timeout_s:g} s, and RF is not left "
                    "on unattended. If a measurement takes longer, raise timeout."
                )
            complaint = f"{answer[:40]!r} is not {example}. "


def _understand(answer: str) -> float | None:
    """No SAR runs to thousands, so a comma can only be a decimal mark."""
    found = _ANSWER.fullmatch(answer.lower())
    scales = {unit.lower(): scale for unit, scale in W_PER_KG.items()} | {"": 1.0}
    if found is None or found[2] not in scales:
        return None
    sar = float(found[1].replace(",", ".")) * scales[found[2]]
    return sar if 0 < sar < _MOST_W_PER_KG else None
