"""A whole validation with one verdict, worked out afresh from its measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import reduce

from ..errors import InputError, first_few
from ..models.gpi.variogram import Shape
from . import notes, steps
from .critical import Candidates, Regions
from .exposure import Exposure, Measurement, Measurements, are_among, order_for_mounting
from .lists import format_list, prediction_columns
from .outcomes import Confirmation, Creation, Criterion, Outcome, reasons_of
from .scope import Scope, scope_of


@dataclass(frozen=True)
class Input:
    """A file that went into a dossier."""

    part: str
    name: str
    sha256: str
    dates: str
    """When it was measured, where the file says."""
    instruments: dict[str, str]
    warnings: tuple[str, ...]
    """Those of a run."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    number: int
    measurements: Measurements = field(repr=False)
    criteria: tuple[Criterion, ...]

    @property
    def title(self) -> str:
        return ("Model", "Confirmation", "Critical configurations")[self.number - 1]

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.criteria)


@dataclass(frozen=True, kw_only=True, eq=False)
class Validation:
    """The three steps over one averaging mass."""

    mass_g: int
    steps: tuple[Step, Step, Step]
    creation: Creation | None = field(repr=False)
    confirmation: Confirmation | None = field(repr=False)
    regions: int | None
    """How many are critical. None where the model was not confirmed, and so not searched."""
    highest_probability: float | None
    unmeasured: tuple[Exposure, ...] = field(repr=False)
    """A configuration for each critical region that is still to be measured."""
    _predicted: Candidates | None = field(default=None, repr=False)
    """For those configurations."""
    set_aside: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps)

    def summary(self) -> dict[str, object]:
        itis = self.confirmation.summary()["itis"] if self.confirmation else None
        return {
            "mass_g": self.mass_g,
            "passed": self.passed,
            "steps": [
                {"step": it.number, "passed": it.passed, "criteria": list(map(asdict, it.criteria))}
                for it in self.steps
            ],
            "critical": self.regions,
            "unmeasured": len(self.unmeasured),
            "set_aside": list(self.set_aside),
            "itis": itis,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Dossier(Outcome):
    validations: tuple[Validation, ...]
    """One for each averaging mass. All must pass."""
    inputs: tuple[Input, ...]
    conflicts: tuple[str, ...] = ()
    """What speaks against a pass, apart from the steps: files of two systems, for example."""

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.validations) and not self.conflicts

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it does not pass."""
        return self.conflicts + tuple(
            f"Step {step.number}{f', {each.mass_g} g' * (len(self.validations) > 1)}: {reason}"
            for each in self.validations
            for step in each.steps
            for reason in reasons_of([it for it in step.criteria if it.name not in steps.EARLIER])
        )

    @property
    def scope(self) -> Scope | None:
        """What a pass claims. None without a single training row."""
        first = self.validations[0]
        if first.confirmation and self.passed:
            return first.confirmation.scope
        exposures = first.steps[0].measurements.exposures
        return scope_of(exposures) if exposures else None

    def summary(self) -> dict[str, object]:
        return {
            "passed": self.passed,
            "reasons": list(self.reasons),
            "scope": self.scope.summary() if self.scope else None,
            "masses_g": [each.mass_g for each in self.validations],
            "validations": [each.summary() for each in self.validations],
            "inputs": list(map(asdict, self.inputs)),
        } | super().summary()


def validate(
    training: Measurements, test: Measurements, critical: Measurements, shape: Shape = "gaussian"
) -> Validation:
    """Carry out all three steps. A sample may be empty, which is a reason and no error."""
    creation = confirmation = regions = None
    try:
        creation = steps.create_model(training, shape)
        first, training = creation.criteria, creation.measurements
    except InputError as error:
        first = _not_judged("Model", training, error)
    if creation is None:
        second = (steps.earlier_step(1, False), *steps.row_criteria(test))
    else:
        try:
            confirmation = steps.confirm_model(creation.model, test)
            second = confirmation.criteria
        except InputError as error:
            second = (
                steps.earlier_step(1, creation.passed),
                *_not_judged("Residuals", test, error),
            )
    is_confirmed = all(each.passed for each in second)
    third = [steps.earlier_step(2, is_confirmed)]
    unmeasured: list[Exposure] = []
    if creation is not None and is_confirmed:
        regions = Regions(creation.model)
        unmeasured = regions.unmeasured(_own_readings(critical, [*training.rows, *test.rows]))
        third.append(_regions_measured(len(regions.centres.exposures), unmeasured))
    third += steps.row_criteria(critical, training)
    remarks = [*training.notes, *test.notes, *critical.notes]
    if confirmation is not None:
        remarks += [*notes.on_test(confirmation), *notes.on_the_tool(confirmation)]
    if creation is not None and is_confirmed:
        remarks += notes.on_critical(creation.model, critical)
    if regions is not None and regions.are_widened:
        remarks.append(notes.WIDENED)
    return Validation(
        mass_g=training.mass_g,
        steps=(
            Step(number=1, measurements=training, criteria=first),
            Step(number=2, measurements=test, criteria=second),
            Step(number=3, measurements=critical, criteria=tuple(third)),
        ),
        creation=creation,
        confirmation=confirmation,
        regions=len(regions.centres.exposures) if regions else None,
        highest_probability=float(regions.found.probabilities().max()) if regions else None,
        unmeasured=tuple(unmeasured),
        _predicted=regions.assess(unmeasured) if regions and unmeasured else None,
        set_aside=tuple(_set_aside(creation, confirmation, [training, test, critical])),
        notes=tuple(remarks),
    )


def list_unmeasured(made: Dossier, delimiter: str) -> str | None:
    """Return the critical list still to measure, if any, with each row's likelier failure."""
    if not (parts := [it._predicted for it in made.validations if it._predicted]):
        return None
    found = reduce(Candidates.joined, parts)
    odds = found.probabilities()
    places = {found.exposures[at]: at for at in odds.argsort(kind="stable")}
    left = order_for_mounting(list(dict.fromkeys(found.exposures)))
    at = [places[each] for each in left]
    extras = prediction_columns(
        found.deviations_db[at], found.errors_db[at], odds[at], found.mpes_db[at]
    )
    if any(it.regions != len(it.unmeasured) for it in made.validations):
        extras["caveat"] = ["it holds only the regions that a dossier found unmeasured"] * len(left)
    if made.simulated:
        extras["simulated"] = ["true"] * len(left)
    return format_list(left, [it.mass_g for it in made.validations], extras, delimiter)


def _not_judged(name: str, measured: Measurements, error: InputError) -> tuple[Criterion, ...]:
    reason = str(error) if measured.rows else "There are no measurements for this step."
    return (Criterion(name, "none", "needed", False, reason), *steps.row_criteria(measured))


def _own_readings(critical: Measurements, others: Sequence[Measurement]) -> list[Exposure]:
    """Leave out the copies: a reading counts in one step only."""
    return [
        row.exposure
        for row in critical.rows
        if not are_among(
            [row.exposure], (it.exposure for it in others if it.sar_w_per_kg == row.sar_w_per_kg)
        )[0]
    ]


def _regions_measured(count: int, unmeasured: Sequence[Exposure]) -> Criterion:
    antennas = first_few(list(dict.fromkeys(each.source.antenna for each in unmeasured)), 5)
    reason = (
        f"{len(unmeasured)} of the {count} critical regions have no measurement ({antennas}). "
        "Write them with --out LIST, measure them, and add that file with --critical."
    )
    found = f"{count - len(unmeasured)} of {count}" if count else "none is critical"
    return Criterion(
        "Critical regions measured", found, "all", not unmeasured, reason * bool(unmeasured)
    )


def _set_aside(
    creation: Creation | None, confirmation: Confirmation | None, samples: Sequence[Measurements]
) -> Iterator[str]:
    for sample in samples:
        yield from sample.notes
        yield from notes.on_rows(sample, in_full=True)
    if creation is not None and (rows := notes.marked(samples[0].rows, creation.is_outlier)):
        yield (
            "Outliers, which the variogram leaves out, though the kriging and the MPE take them: "
            f"{notes.named(rows, in_full=True)}."
        )
    if confirmation is not None:
        if rows := notes.marked(samples[1].rows, ~confirmation.is_unseen):
            yield (
                "Test rows that repeat other rows, and so are only checked against their MPE: "
                f"{notes.named(rows, in_full=True)}."
            )
        counted = notes.marked(samples[1].rows, confirmation.is_unseen)
        if rows := notes.marked(counted, ~confirmation.residuals.kept):
            yield (
                "The lowest and highest residuals, which the QQ line leaves out, though "
                f"Shapiro-Wilk takes them: {notes.named(rows, in_full=True)}."
            )
