"""What each step of a validation gives: its criteria, its verdict and its figures."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from .._basics.arrays import Floats, Mask
from ..models.gpi import Residuals
from .catalogue import Catalogue
from .exposure import Exposure, Measurements
from .sar_model import SarModel


@dataclass(frozen=True)
class Criterion:
    name: str
    found: str
    required: str
    passed: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    mass_g: int
    catalogue: Catalogue = field(repr=False)
    simulated: bool = False
    """Whether any simulated reading went into it."""
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What the reader should know, though it does not decide the verdict."""

    def summary(self) -> dict[str, object]:
        """Return what `--json` prints."""
        return {"mass_g": self.mass_g, "simulated": self.simulated, "notes": list(self.notes)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Verdict(Outcome):
    """The outcome of judging measurements. On its own, that of step 3."""

    measurements: Measurements
    criteria: tuple[Criterion, ...]

    @property
    def passed(self) -> bool:
        return bool(self.measurements.rows) and all(each.passed for each in self.criteria)

    @property
    def rows(self) -> int:
        return len(self.measurements.rows)

    @property
    def failures(self) -> int:
        """How many rows are beyond their MPE."""
        return sum(not row.passed for row in self.measurements.rows)

    @property
    def worst_deviation_db(self) -> float:
        """A magnitude."""
        return max(abs(row.deviation_db) for row in self.measurements.rows)

    def summary(self) -> dict[str, object]:
        return {
            "passed": self.passed,
            "rows": self.rows,
            "failures": self.failures,
            "worst_deviation_db": self.worst_deviation_db,
            "criteria": [asdict(each) for each in self.criteria],
        } | super().summary()


@dataclass(frozen=True, kw_only=True, eq=False)
class Creation(Verdict):
    """Step 1."""

    model: SarModel = field(repr=False)
    is_outlier: Mask = field(repr=False)

    def summary(self) -> dict[str, object]:
        gpi = self.model.gpi
        figures = {"outliers": int(self.is_outlier.sum()), "nrmse": gpi.nrmse}
        return super().summary() | figures | asdict(gpi.variogram)


@dataclass(frozen=True, kw_only=True, eq=False)
class Confirmation(Verdict):
    """Step 2."""

    model: SarModel = field(repr=False)
    is_unseen: Mask = field(repr=False)
    """Which rows are not in the model's own sample. Only they have residuals."""
    residuals: Residuals = field(repr=False)

    def summary(self) -> dict[str, object]:
        return super().summary() | {
            "nrmse": self.model.gpi.nrmse,
            "shapiro_p": self.residuals.shapiro_p,
            "qq_location": self.residuals.qq_location,
            "qq_scale": self.residuals.qq_scale,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample(Outcome):
    """Configurations to measure."""

    exposures: tuple[Exposure, ...] = field(repr=False)
    seed: int

    @property
    def mountings(self) -> int:
        return len({each.mounting for each in self.exposures})

    def summary(self) -> dict[str, object]:
        figures = {"rows": len(self.exposures), "mountings": self.mountings, "seed": self.seed}
        return figures | super().summary()


@dataclass(frozen=True, kw_only=True, eq=False)
class CriticalList(Sample):
    """Step 3's search: the configurations likely enough to fail, the likeliest first."""

    model: SarModel = field(repr=False)
    deviations_db: Floats = field(repr=False)
    errors_db: Floats = field(repr=False)
    probabilities: Floats = field(repr=False)
    limit_db: float
    threshold: float
    trajectories: int
    highest_probability: float
    """Of all that the search reached, listed or not."""

    @property
    def critical(self) -> int:
        return len(self.exposures)

    def summary(self) -> dict[str, object]:
        return {
            "critical": self.critical,
            "highest_probability": self.highest_probability,
            "trajectories": self.trajectories,
            "limit_db": self.limit_db,
            "threshold": self.threshold,
        } | super().summary()
