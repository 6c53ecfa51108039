"""The sources, signals and target values that a validation draws on."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.resources import files
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .._basics.validation import validate
from ..errors import InputError, suggest
from ..settings import FileContent, Folder, Settings
from ..tables.text import decode

_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_. -]*$")]
_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]

# Lists round PAR to 0.01 dB, and the closest two signals of one bandwidth are 0.04 dB apart.
_ROUNDING = 0.015


class Modulation(Settings):
    par_db: _NotNegative
    """The peak-to-average ratio. A pulse's duty cycle is its inverse."""
    bandwidth_mhz: _NotNegative
    """The occupied bandwidth."""
    other_bandwidth_mhz: _NotNegative | None = None
    """Another figure that lists give for the same signal."""
    kind: Literal["cw", "pulse", "waveform"] = "waveform"
    """How a generator makes it."""
    period_s: _Positive = 0.01
    """A pulse's period."""
    signal: str = ""
    """What it is, in words."""

    def matches(self, par_db: float | None, bandwidth_mhz: float | None) -> bool:
        bandwidths = {self.bandwidth_mhz, self.other_bandwidth_mhz or self.bandwidth_mhz}
        return (par_db is None or abs(par_db - self.par_db) < _ROUNDING) and (
            bandwidth_mhz is None or any(abs(bandwidth_mhz - b) < _ROUNDING for b in bandwidths)
        )


class _Target(Settings):
    distance_mm: _Positive
    min_power_dbm: float | None = None
    sar1g: _Positive
    sar10g: _Positive


class _Antenna(Settings):
    frequency_mhz: _Positive
    hardware: _Name | None = None
    modulations: tuple[str, ...] = ()
    targets: tuple[_Target, ...] = Field(min_length=1)


@dataclass(frozen=True)
class Source:
    """An antenna at one frequency and one distance from the phantom."""

    antenna: str
    hardware: str
    """What the operator mounts: `D5000` for the antenna `D5600`."""
    frequency_mhz: float
    distance_mm: float
    min_power_dbm: float | None
    sar_at_1_w: Mapping[int, float] = field(hash=False)
    """The target in W/kg, by averaging mass in grams."""
    modulations: tuple[str, ...]
    """The signals usual in its band. Samples keep to them; a list need not."""


class Catalogue(Settings):
    """A catalogue file. `catalogue.toml`, beside this module, explains the keys."""

    version: Literal[1]
    name: str
    source_uncertainty: float = Field(0.15, ge=0, lt=1)
    power_span_db: int = Field(20, ge=0, le=100)
    cw_shift_db: _NotNegative = 9
    max_cw_shift_db: _NotNegative = 10
    angle_step_deg: float = Field(15, ge=0.1, le=360)
    modulations: dict[_Name, Modulation] = Field(min_length=1)
    antennas: dict[_Name, _Antenna] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, antenna in self.antennas.items():
            for label in antenna.modulations:
                if label not in self.modulations:
                    raise InputError(
                        f'{name} names the modulation "{label}", which is not under '
                        f"[modulations]. {suggest(label, self.modulations)}"
                    )
            if len({target.distance_mm for target in antenna.targets}) < len(antenna.targets):
                raise InputError(f"{name} has two targets at one distance. Remove one.")
        if self.cw_shift_db > self.max_cw_shift_db:
            raise InputError("cw_shift_db is above max_cw_shift_db. Raise the latter.")
        return self

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return tuple(
            Source(
                name,
                antenna.hardware or name,
                antenna.frequency_mhz,
                target.distance_mm,
                target.min_power_dbm,
                {1: target.sar1g, 10: target.sar10g},
                antenna.modulations or tuple(self.modulations),
            )
            for name, antenna in self.antennas.items()
            for target in antenna.targets
        )

    @cached_property
    def _sources_by_name(self) -> Mapping[str, list[Source]]:
        named: dict[str, list[Source]] = {}
        for source in self.sources:
            for name in {source.antenna.upper(), source.hardware.upper()}:
                named.setdefault(name, []).append(source)
        return named

    def source(self, antenna: str, frequency_mhz: float, distance_mm: float) -> Source:
        """Find a source by its own name or its hardware's, or raise `InputError`."""
        named = self._sources_by_name.get(antenna.upper())
        if not named:
            remedy = suggest(antenna, self.antennas)
            raise InputError(f'The antenna "{antenna}" is not in the catalogue. {remedy}')
        tuned = [each for each in named if abs(each.frequency_mhz - frequency_mhz) < _ROUNDING]
        if not tuned:
            valid = _either({each.frequency_mhz for each in named})
            raise InputError(f"{antenna} has no target at {frequency_mhz:g} MHz. Use {valid} MHz.")
        placed = [each for each in tuned if abs(each.distance_mm - distance_mm) < _ROUNDING]
        if not placed:
            valid = _either({each.distance_mm for each in tuned})
            raise InputError(f"{antenna} has no target at {distance_mm:g} mm. Use {valid} mm.")
        exact = [each for each in placed if each.antenna.upper() == antenna.upper()]
        if not exact and len(placed) > 1:
            valid = " or ".join(each.antenna for each in placed)
            raise InputError(f"{antenna} has more than one target. Write {valid}.")
        return (exact or placed)[0]

    def label(self, label: str, par_db: float | None, bandwidth_mhz: float | None) -> str:
        """Name the signal that agrees with all that is given, or raise `InputError`."""
        fits = [name for name, it in self.modulations.items() if it.matches(par_db, bandwidth_mhz)]
        if label:
            name = next((name for name in self.modulations if name.upper() == label.upper()), None)
            if name is None:
                remedy = suggest(label, self.modulations)
                raise InputError(f'The modulation "{label}" is not in the catalogue. {remedy}')
            if name not in fits:
                known = self.modulations[name]
                raise InputError(
                    f"{name} has a PAR of {known.par_db:g} dB and a bandwidth of "
                    f"{known.bandwidth_mhz:g} MHz, which are not this row's. Correct one of them."
                )
            return name
        if par_db is None or bandwidth_mhz is None:
            raise InputError("The signal is missing. Give a modulation, or both PAR and bandwidth.")
        if len(fits) != 1:
            raise InputError(
                f"{'More than one' if fits else 'No'} signal in the catalogue has a PAR of "
                f"{par_db:g} dB and a bandwidth of {bandwidth_mhz:g} MHz. Name the modulation."
            )
        return fits[0]

    def lowest_power_dbm(self, source: Source, label: str) -> float:
        """Return where the powers that labauto chooses begin. They go on for `power_span_db`."""
        assert source.min_power_dbm is not None
        return source.min_power_dbm + self.cw_shift_db * (self.modulations[label].kind == "cw")

    def check_power(self, source: Source, label: str, power_dbm: float) -> None:
        """Raise `InputError` for a power outside the source's range.

        CW may also lie in the unshifted range, where the IT'IS tool's critical lists put it.
        """
        if (low := source.min_power_dbm) is None:
            return
        shift = self.max_cw_shift_db * (self.modulations[label].kind == "cw")
        high = low + self.power_span_db + shift
        if not low - _ROUNDING <= power_dbm <= high + _ROUNDING:
            raise InputError(
                f"{power_dbm:g} dBm is out of range for {source.antenna} at "
                f"{source.distance_mm:g} mm with {label}. Use {low:g} to {high:g} dBm."
            )


def builtin_text() -> str:
    """Return the catalogue that ships with labauto, for a lab to edit."""
    return files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")


@cache
def load_catalogue(file: FileContent | None = None) -> Catalogue:
    """Read a lab's catalogue, or without one the built-in."""
    if file is None:
        return Catalogue.model_validate(tomllib.loads(builtin_text()))
    remedy = "`labauto sar catalogue --out FILE.toml` writes one to start from."
    text = decode(file)
    try:
        return validate(Catalogue, tomllib.loads(text), "", Folder())
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file.name} is not a TOML file: {error}. {remedy}") from None
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def _either(values: set[float]) -> str:
    return " or ".join(f"{value:g}" for value in sorted(values))
