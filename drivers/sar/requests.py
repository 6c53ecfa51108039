"""What the SAR drivers share: the units of SAR, and how a person is asked to measure it."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from labauto.spaces import Configuration

SarUnit: TypeAlias = Literal["W/kg", "mW/g", "mW/kg"]
W_PER_KG: dict[SarUnit, float] = {"W/kg": 1.0, "mW/g": 1.0, "mW/kg": 1e-3}


def request(configuration: Configuration, masses_g: Sequence[float]) -> str:
    """The target is left out, so that it cannot colour what the operator reports."""
    frequency_mhz, power_dbm = float(configuration["frequency"]), float(configuration["power"])
    masses = " and ".join(f"{each:g} g" for each in masses_g)
    return (
        f"RF IS ON: {configuration['antenna']}, {frequency_mhz:g} MHz, "
        f"{configuration['modulation']}, {power_dbm:g} dBm. Measure the SAR over {masses}."
    )


def prompt_values(configuration: Configuration, masses_g: Sequence[float]) -> Configuration:
    """What a program that answers the prompt is told. `second_mass_g` is there only with two."""
    return {**configuration, **dict(zip(("mass_g", "second_mass_g"), masses_g, strict=False))}
