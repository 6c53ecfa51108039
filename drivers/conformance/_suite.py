"""Lists the checks for a driver, and holds those that do not depend on its role."""

import itertools
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from labauto import roles
from labauto._basics import plugins
from labauto.errors import InputError, InstrumentError, Interrupted, ReadingError
from labauto.instruments import WiredSettings
from labauto.settings import Folder

from ._bench import Bench, expect, expect_error, expect_near
from ._roles import ROLES, Requirement, Trial, try_controls_and_gauges

__all__ = ["Check", "checks"]

_LINK_FAULTS = ("late-reply", "empty-reply", "garbled-reply", "link-drops", "leftover-input")
_OUTAGE_S = 4.0
_ATTEMPTS = 3
_MOST_PATIENCE_S = 120.0


@dataclass(frozen=True)
class Check:
    """Call it. It raises `AssertionError`, or the driver's own error, if the driver fails."""

    name: str
    _bench: Callable[[], Bench]
    _requirement: Requirement

    def __call__(self) -> None:
        with closing(self._bench()) as bench:
            self._requirement(bench)

    def __str__(self) -> str:
        return self.name


def checks(table: Mapping[str, object], folder: str | Path = ".") -> list[Check]:
    """Return the checks for an `[instruments.NAME]` table, whose paths are relative to `folder`.

    They follow from the roles that the driver fulfils. No address is needed, and none is dialled.
    """
    driver_name = str(table.get("driver"))
    model = plugins.load("drivers", driver_name).Settings
    wired = issubclass(model, WiredSettings)
    where = Folder(Path(folder))
    address = {"address": "TCPIP::127.0.0.1::5025::SOCKET"} if wired else {}
    settings = model.model_validate({**address, **table}, context=where)
    found: list[Check] = []

    def add(requirement: Callable[..., None], *arguments: object, fault: str | None = None) -> None:
        name = f"{driver_name}: {requirement.__name__.strip('_').replace('_', ' ')}"
        bench = partial(Bench, settings, where, fault)
        found.append(
            Check(f"{name} ({fault})" if fault else name, bench, partial(requirement, *arguments))
        )

    with closing(Bench(settings, where)) as bench:
        driver = bench.driver
    add(_is_described_without_connecting)
    add(_connects_again_and_again_with_no_rf_or_motion)
    add(_can_be_made_safe_and_closed_at_any_time)
    if wired:
        add(_says_that_it_is_simulated)
        add(_gives_up_on_a_dead_link, fault="link-dies")
    if isinstance(driver, roles.Adjustable):
        add(_has_controls_that_refuse_what_is_out_of_range)
    fulfilled = [(trial, more) for role, trial, more in ROLES if isinstance(driver, role)]
    if not fulfilled and isinstance(driver, roles.Adjustable | roles.Readable):
        fulfilled = [(try_controls_and_gauges, [])]
    for trial, requirements in fulfilled:
        for requirement in requirements:
            add(requirement)
        add(_does_its_job_afresh_each_time, trial)
        if wired:
            add(_is_made_safe_wherever_a_signal_interrupts_it, trial)
            add(_is_made_safe_over_a_link_that_dropped_or_says_so, trial, fault="link-drops")
            add(_is_made_safe_or_says_that_it_is_not, trial, fault="output-stuck")
            for fault in (*_LINK_FAULTS, "clipped"):
                add(_is_never_wrong_and_recovers, trial, fault=fault)
        if isinstance(driver, roles.Receiver | roles.PowerMeter):
            for fault in ("overload", "nan"):
                ranges = fault == "overload" and isinstance(driver, roles.Analyzer)
                check = (
                    _reads_again_or_fails_one_reading
                    if ranges
                    else _fails_one_reading_and_carries_on
                )
                add(check, trial, fault=fault)
    return found


def _is_described_without_connecting(bench: Bench) -> None:
    driver = bench.driver
    expect(isinstance(driver, roles.Instrument), "It lacks connect, make_safe or close.")
    expect(getattr(driver, "verification", ""), "It does not say how it was verified.")
    for name in (*getattr(driver, "controls", ()), *getattr(driver, "gauges", ())):
        expect(name.isidentifier() and name == name.lower(), f"{name!r} is not a name like x_mm.")
    for name, control in getattr(driver, "controls", {}).items():
        expect(control.low < control.high, f"The control {name} has no range.")
    expect(bench.link.calls == 0, "It used its link before connect.")


def _connects_again_and_again_with_no_rf_or_motion(bench: Bench) -> None:
    before = list(bench.pose().values())
    identity = bench.driver.connect()
    expect(isinstance(identity, str) and identity.strip(), "connect returned no identity.")
    expect(bench.driver.connect() == identity, "The identity changed on connecting again.")
    bench.driver.close()
    expect(bench.driver.connect() == identity, "The identity changed after close.")
    bench.clock.sleep(1)
    expect(not bench.rf_on, "Connecting turned RF on.")
    expect_near(list(bench.pose().values()), before, 1e-6, "The position after connecting")


def _can_be_made_safe_and_closed_at_any_time(bench: Bench) -> None:
    bench.driver.close()
    bench.driver.connect()
    bench.driver.make_safe()
    bench.start()
    for _ in range(2):
        bench.driver.make_safe()
        _expect_safe(bench)
    bench.driver.close()
    bench.driver.close()


def _says_that_it_is_simulated(bench: Bench) -> None:
    identity = bench.driver.connect()
    expect("SIMULATED" in identity, f"The simulator could pass for real: {identity!r}")


def _gives_up_on_a_dead_link(bench: Bench) -> None:
    bench.start()
    bench.strike()
    began = bench.clock.now()
    with expect_error(InstrumentError, "Connecting over a dead link"):
        bench.driver.connect()
    expect(bench.clock.now() - began < _MOST_PATIENCE_S, "It waited for minutes.")


def _has_controls_that_refuse_what_is_out_of_range(bench: Bench) -> None:
    for name, control in bench.start().controls.items():
        for value in (control.low - 1, control.high + 1, float("nan")):
            if not control.low <= value <= control.high:
                with expect_error(InputError, f"Setting {name} to {value}"):
                    control.set(value)


def _does_its_job_afresh_each_time(trial: Trial, bench: Bench) -> None:
    bench.start()
    for number in range(3):
        trial(bench, number)


def _is_made_safe_wherever_a_signal_interrupts_it(trial: Trial, bench: Bench) -> None:
    # Every one of the first reads, then ever fewer, until the trial gets through.
    for number in itertools.count(step=2):
        bench.start()
        trial(bench, number)
        bench.link.reads_until_signal = max(number // 2, int(1.5 ** (number // 2 - 4)))
        try:
            trial(bench, number + 1)
        except Interrupted:
            bench.driver.make_safe()
            _expect_safe(bench)
        else:
            bench.link.reads_until_signal = None
            return


def _is_made_safe_over_a_link_that_dropped_or_says_so(trial: Trial, bench: Bench) -> None:
    _is_made_safe_or_says_that_it_is_not(trial, bench)
    bench.clock.sleep(_OUTAGE_S)
    if bench.rf_on:  # now that it can be reached, there is no excuse
        bench.driver.make_safe()
    _expect_safe(bench)


def _is_made_safe_or_says_that_it_is_not(trial: Trial, bench: Bench) -> None:
    bench.start()
    trial(bench, 0)
    bench.strike()
    with suppress(InstrumentError):
        bench.driver.make_safe()
        _expect_safe(bench)


def _is_never_wrong_and_recovers(trial: Trial, bench: Bench) -> None:
    bench.start()
    trial(bench, 0)
    bench.strike()
    with suppress(InstrumentError):
        trial(bench, 1)
    with suppress(InstrumentError):  # a caller who carries on regardless gets no stale value either
        trial(bench, 2)
    for _ in range(_ATTEMPTS - 1):
        with suppress(InstrumentError):
            bench.start()
            trial(bench, 3)
            break
        bench.clock.sleep(_OUTAGE_S)
    else:
        bench.start()
    trial(bench, 4)


def _fails_one_reading_and_carries_on(trial: Trial, bench: Bench) -> None:
    bench.start()
    bench.strike()
    with expect_error(ReadingError, "The spoilt reading"):
        trial(bench, 0)
    trial(bench, 1)


def _reads_again_or_fails_one_reading(trial: Trial, bench: Bench) -> None:
    bench.start()
    bench.strike()
    with suppress(ReadingError):
        trial(bench, 0)
    trial(bench, 1)


def _expect_safe(bench: Bench) -> None:
    expect(not bench.rf_on, "make_safe returned with RF on.")
    bench.clock.sleep(0.2)  # for the probe to stop ringing
    before = list(bench.pose().values())
    bench.clock.sleep(5)
    expect_near(list(bench.pose().values()), before, 0.01, "The position, 5 s after make_safe,")
