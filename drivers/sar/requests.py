"""What the SAR drivers share: the units of SAR, and how a person is asked to measure it."""

from typing import Literal, TypeAlias

from labauto.spaces import Configuration

SarUnit: TypeAlias = Literal["W/kg", "mW/g", "mW/kg"]
W_PER_KG: dict[SarUnit, float] = {"W/kg": 1.0, "mW/g": 1.0, "mW/kg": 1e-3}


def request(configuration: Configuration, mass_g: float) -> str:
    """The target is left out, so that it cannot colour what the operator reports."""
    frequency_mhz, power_dbm = float(configuration["frequency"]), float(configuration["power"])
    return (
        f"RF IS ON: {configuration['antenna']}, {frequency_mhz:g} MHz, "
        f"{configuration['modulation']}, {power_dbm:g} dBm. Measure the SAR over {mass_g:g} g."
    )
