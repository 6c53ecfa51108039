"""What each step of a validation gives: its criteria, its verdict and its figures."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property

from .._basics.arrays import Floats, Mask
from ..models.gpi import Residuals
from ..models.gpi.confirmation import MAX_NRMSE
from .catalogue import Catalogue
from .exposure import Exposure, Measurements
from .itis_rules import ToolFigures, with_model, with_own_model
from .sar_model import SarModel
from .scope import Scope, confirmed_scope, scope_of

ALL_MEASURED = "Configurations measured"


@dataclass(frozen=True)
class Criterion:
    name: str
    found: str
    required: str
    passed: bool
    reason: str = ""
    """Why it is not met, where the figures alone do not tell."""


def reasons_of(criteria: Iterable[Criterion]) -> tuple[str, ...]:
    return tuple(
        it.reason or f"{it.name} is {it.found}, but must be {it.required}."
        for it in criteria
        if not it.passed
    )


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
    """The outcome of judging measurements."""

    measurements: Measurements
    criteria: tuple[Criterion, ...]
    step: int | None = None
    """Which step of a validation it judges. None for a mere check of rows."""

    @property
    def passed(self) -> bool:
        return bool(self.measurements.rows) and all(each.passed for each in self.criteria)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it does not pass."""
        return reasons_of(self.criteria)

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
            "step": self.step,
            "reasons": list(self.reasons),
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

    @property
    def scope(self) -> Scope:
        return scope_of(self.model.training.exposures)

    def summary(self) -> dict[str, object]:
        gpi = self.model.gpi
        figures = {"outliers": int(self.is_outlier.sum()), "nrmse": gpi.nrmse}
        return super().summary() | figures | asdict(gpi.variogram) | {"scope": self.scope.summary()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Confirmation(Verdict):
    """Step 2."""

    model: SarModel = field(repr=False)
    is_unseen: Mask = field(repr=False)
    """Which rows repeat neither the model's sample nor each other. Only they have residuals."""
    residuals: Residuals = field(repr=False)

    @property
    def scope(self) -> Scope:
        rows = zip(self.measurements.exposures, self.is_unseen, strict=True)
        return confirmed_scope(self.model.training.exposures, [it for it, new in rows if new])

    @property
    def statistics_pass(self) -> bool:
        """Whether the fit and the residuals do, which is all that the IT'IS tool's figures tell."""
        found = self.residuals
        return (
            self.model.gpi.nrmse <= MAX_NRMSE and found.normal and found.centred and found.to_scale
        )

    @cached_property
    def itis(self) -> dict[str, ToolFigures | None]:
        """What the IT'IS tool finds if it fits its `own_model`, and if it loads `this_model`."""
        training, test = self.model.training, self.measurements
        tested = test.points, test.deviations_db
        return {
            "own_model": with_own_model(training.points, training.deviations_db, *tested),
            "this_model": with_model(self.model.gpi, *tested),
        }

    def summary(self) -> dict[str, object]:
        itis = {how: it and asdict(it) | {"passed": it.passed} for how, it in self.itis.items()}
        return super().summary() | {
            "scope": self.scope.summary(),
            "itis": itis,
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
    def scope(self) -> Scope:
        """What a validation would claim with this as its training sample."""
        return scope_of(self.exposures)

    @property
    def mountings(self) -> int:
        return len({each.mounting for each in self.exposures})

    def summary(self) -> dict[str, object]:
        figures = {"rows": len(self.exposures), "mountings": self.mountings, "seed": self.seed}
        return figures | {"scope": self.scope.summary()} | super().summary()


@dataclass(frozen=True, kw_only=True, eq=False)
class CriticalList(Sample):
    """Step 3's search: a configuration for each critical region, the likeliest first."""

    model: SarModel = field(repr=False)
    deviations_db: Floats = field(repr=False)
    errors_db: Floats = field(repr=False)
    probabilities: Floats = field(repr=False)
    limit_db: float
    """The limit that was given, or else the least of the sources' MPEs."""
    threshold: float
    trajectories: int
    highest_probability: float
    """Of all that the search reached, listed or not."""
    mpes_db: Floats | None = field(default=None, repr=False)
    """Each row's own limit, unless one was given for all."""
    reasons: tuple[str, ...] = ()
    """Why the model fails step 1."""
    caveat: str = ""
    """Why measuring the list cannot complete step 3, if it cannot."""

    @property
    def scope(self) -> Scope:
        """What was searched."""
        return scope_of(self.model.training.exposures)

    @property
    def critical(self) -> int:
        return len(self.exposures)

    def summary(self) -> dict[str, object]:
        return {
            "critical": self.critical,
            "reasons": list(self.reasons),
            "caveat": self.caveat or None,
            "highest_probability": self.highest_probability,
            "trajectories": self.trajectories,
            "limit_db": self.limit_db,
            "threshold": self.threshold,
        } | super().summary()
