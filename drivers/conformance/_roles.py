"""What is asked of each role, beyond what is asked of every instrument.

A trial does a role's main job once and compares the outcome with the simulated truth. Trials with
different numbers have different truths, so that a stale value shows.
"""

from collections.abc import Callable

import numpy as np

from labauto import roles
from labauto.errors import InputError

from ._bench import Bench, expect, expect_error, expect_near

Trial = Callable[[Bench, int], None]
Requirement = Callable[[Bench], None]

_LEVEL_DB = 0.05
_POSITION = 0.05
_STILL_RINGING = 0.5
"""In millimetres or degrees: once at rest, and at the moment that a move returns."""


def _frequency_hz(bench: Bench, number: int = 0) -> float:
    low, high = bench.driver.frequency_range_hz
    return round(low + (min(high, low + 1e9) - low) * (0.3 + 0.01 * (number % 50)))


def try_analyzer(bench: Bench, number: int) -> None:
    scene = bench.scene
    scene.line_hz, scene.level_dbm = _frequency_hz(bench, number), -30.0 - number % 30
    expect_near(bench.driver.read_levels([scene.line_hz]), [scene.level_dbm], _LEVEL_DB, "A level")


def try_network_analyzer(bench: Bench, number: int) -> None:
    bench.scene.level_dbm = -10.0 - number % 30
    _compare_parameter(bench, [_frequency_hz(bench, number)], "S21")


def try_power_meter(bench: Bench, number: int) -> None:
    bench.scene.level_dbm = -10.0 - number % 30
    power_dbm = bench.driver.read_power(1e9 + 1e6 * number)
    expect_near(power_dbm, bench.scene.level_dbm, _LEVEL_DB, "A power")


def try_generator(bench: Bench, number: int) -> None:
    frequency_hz, level_dbm = _frequency_hz(bench, number), bench.driver.level_range_dbm[1]
    level_dbm -= 20 + number % 30
    reached = bench.driver.set_frequency(frequency_hz), bench.driver.set_level(level_dbm)
    bench.driver.set_output(True)
    source = bench.world.source
    expect(source.on, "The output did not come on.")
    expect_near((source.frequency_hz, source.level_dbm), (frequency_hz, level_dbm), 0.02, "RF")
    expect_near(reached, (frequency_hz, level_dbm), 0.02, "What was read back")


def try_positioner(bench: Bench, number: int) -> None:
    share = 0.1 + 0.37 * number % 0.8
    target = {axis: low + share * (high - low) for axis, (low, high) in bench.driver.limits.items()}
    reached = bench.driver.move_to(target)
    arrival = bench.pose()
    bench.clock.sleep(1)
    for axis, wanted in target.items():
        expect_near(reached[axis], wanted, _POSITION, f"The {axis} returned")
        expect_near(arrival[axis], wanted, _STILL_RINGING, f"{axis}, as the move returns,")
        expect_near(bench.pose()[axis], wanted, _POSITION, axis)


def _compare_parameter(bench: Bench, frequencies_hz: list[float], parameter: str) -> None:
    truth = bench.scene.s_parameter(parameter, np.array(frequencies_hz), 0.0)
    found = bench.driver.read_parameter(frequencies_hz, parameter)
    expect_near(found, truth, 1e-3 * np.abs(truth).max(), parameter)


def _reader(bench: Bench) -> Callable[[list[float]], object]:
    return getattr(bench.driver, "read_levels", None) or bench.driver.read_parameter


def refuses_a_frequency_out_of_range(bench: Bench) -> None:
    with expect_error(InputError, "A frequency above the range"):
        _reader(bench)([1.01 * bench.start().frequency_range_hz[1]])


def estimates_its_reading_time_within_a_third(bench: Bench) -> None:
    frequencies_hz = [_frequency_hz(bench, number) for number in (0, 1, 5)]
    estimate_s = bench.driver.reading_seconds(frequencies_hz)
    bench.start()
    _reader(bench)(frequencies_hz)
    began = bench.clock.now()
    _reader(bench)(frequencies_hz)
    taken_s = bench.clock.now() - began
    expect_near(estimate_s, taken_s, taken_s / 3, "The estimate of a reading's seconds")


def finds_a_line_between_the_points_of_a_spectrum(bench: Bench) -> None:
    analyzer, scene = bench.start(), bench.scene
    start_hz, stop_hz = _frequency_hz(bench), _frequency_hz(bench, 45)
    axis_hz = analyzer.read_spectrum(start_hz, stop_hz).frequencies_hz
    step_hz = axis_hz[1] - axis_hz[0]
    scene.line_hz = axis_hz[len(axis_hz) // 3] + 0.45 * step_hz
    spectrum = analyzer.read_spectrum(start_hz, stop_hz)
    peak = spectrum.levels_dbm.argmax()
    expect_near(spectrum.levels_dbm[peak], scene.level_dbm, _LEVEL_DB, "The peak's level")
    expect_near(spectrum.frequencies_hz[peak], scene.line_hz, step_hz, "The peak's frequency")
    try_analyzer(bench, 1)


def reads_levels_in_the_order_asked(bench: Bench) -> None:
    analyzer = bench.start()
    high, bench.scene.line_hz, low = (_frequency_hz(bench, number) for number in (9, 2, 0))
    levels_dbm = analyzer.read_levels([bench.scene.line_hz, high, low])
    expect_near(levels_dbm[0], bench.scene.level_dbm, _LEVEL_DB, "The line's level")
    expect(max(levels_dbm[1:]) < levels_dbm[0] - 20, f"The line shows beside itself: {levels_dbm}")


def reads_each_parameter_at_any_list_of_frequencies(bench: Bench) -> None:
    bench.start()
    even = [_frequency_hz(bench) + 1e5 * step for step in range(203)]
    scattered = [_frequency_hz(bench, number) for number in (7, 0, 7, 3)]
    for frequencies_hz, parameter in ((even, "S21"), (scattered, "S11"), (even[:1], "S21")):
        _compare_parameter(bench, frequencies_hz, parameter)


def lets_no_parameter_name_become_a_command(bench: Bench) -> None:
    with expect_error(InputError, "A parameter with a semicolon"):
        bench.start().read_parameter([_frequency_hz(bench)], "S21';*RST")


def is_set_up_with_rf_off(bench: Bench) -> None:
    bench.start()
    expect(not bench.rf_on, "RF is on after set_up.")
    try_generator(bench, 0)
    bench.start()
    expect(not bench.rf_on, "RF that was on stays on after set_up.")


def refuses_a_level_above_its_limit(bench: Bench) -> None:
    generator = bench.start()
    try_generator(bench, 0)
    before = bench.world.source
    for level_dbm in (generator.level_range_dbm[1] + 0.1, float("nan")):
        with expect_error(InputError, f"A level of {level_dbm} dBm"):
            generator.set_level(level_dbm)
    expect(bench.world.source == before, f"A refused level changed the RF: {bench.world.source}")


def goes_from_any_modulation_to_any_other(bench: Bench) -> None:
    generator = bench.start()
    try_generator(bench, 0)
    long, short, arb = roles.Pulse(0.01, 0.001), roles.Pulse(1e-6, 2e-7), roles.Waveform("lte_10")
    for modulation in (long, short, long, arb, None, arb, short, None):
        generator.set_modulation(modulation)
        source = bench.world.source
        pulse = modulation if isinstance(modulation, roles.Pulse) else roles.Pulse(1, 1)
        expect_near(source.duty_cycle, pulse.width_s / pulse.period_s, 1e-6, "The duty cycle")
        waveform = arb.name if modulation is arb else None
        expect(source.waveform == waveform, f"{modulation} plays {source.waveform}.")


def lets_no_waveform_name_become_a_command(bench: Bench) -> None:
    generator = bench.start()
    for name in ('a";:OUTP ON;:BB:ARB:WAV:SEL "b', "a\nOUTP ON\n"):
        with expect_error(InputError, f"The waveform name {name!r}"):
            generator.set_modulation(roles.Waveform(name))
    expect(not bench.rf_on, "A waveform's name turned RF on.")


def zeroes_and_reads_each_channel(bench: Bench) -> None:
    meter = bench.start()
    for channel in range(1, meter.channels + 1):
        bench.scene.level_dbm = -300.0
        meter.zero(channel)
        bench.scene.level_dbm = -20.0
        truth_dbm = 10 * np.log10(bench.scene.power_mw("", channel, 0.0))
        expect_near(meter.read_power(1e9, channel), truth_dbm, _LEVEL_DB, f"Channel {channel}")
    with expect_error(InputError, "A channel that it lacks"):
        meter.read_power(1e9, meter.channels + 1)


def refuses_a_target_beyond_its_limits(bench: Bench) -> None:
    positioner = bench.start()
    bench.clock.sleep(1)
    before = bench.pose()
    for axis, (low, high) in positioner.limits.items():
        for value in (low - 0.1, high + 0.1, float("nan")):
            with expect_error(InputError, f"A move to {axis} = {value}"):
                positioner.move_to({axis: value})
    bench.clock.sleep(1)
    expect_near(list(bench.pose().values()), list(before.values()), _POSITION, "The position")


def leaves_the_other_axes_where_they_are(bench: Bench) -> None:
    positioner = bench.start()
    try_positioner(bench, 1)
    before = bench.pose()
    axis, (low, _) = next(iter(positioner.limits.items()))
    reached = positioner.move_to({axis: low})
    bench.clock.sleep(1)
    for name in positioner.limits:
        wanted = low if name == axis else before[name]
        expect_near((reached[name], bench.pose()[name]), (wanted, wanted), _POSITION, name)


def try_controls_and_gauges(bench: Bench, number: int) -> None:
    """The trial of a driver with no role, whose gauges have no truth to compare with."""
    for name, control in getattr(bench.driver, "controls", {}).items():
        low, high = max(control.low, -1e12), min(control.high, 1e12)
        wanted = low + (high - low) * (0.1 + 0.37 * number % 0.8)
        expect_near(control.set(wanted), wanted, (high - low) / 200, name)
    for name, gauge in getattr(bench.driver, "gauges", {}).items():
        expect(np.isfinite(gauge()), f"The gauge {name} reads no finite number.")


_RECEIVER = [refuses_a_frequency_out_of_range, estimates_its_reading_time_within_a_third]

ROLES: list[tuple[type, Trial, list[Requirement]]] = [
    (
        roles.Analyzer,
        try_analyzer,
        [
            *_RECEIVER,
            finds_a_line_between_the_points_of_a_spectrum,
            reads_levels_in_the_order_asked,
        ],
    ),
    (
        roles.NetworkAnalyzer,
        try_network_analyzer,
        [
            *_RECEIVER,
            reads_each_parameter_at_any_list_of_frequencies,
            lets_no_parameter_name_become_a_command,
        ],
    ),
    (
        roles.Generator,
        try_generator,
        [
            is_set_up_with_rf_off,
            refuses_a_level_above_its_limit,
            goes_from_any_modulation_to_any_other,
            lets_no_waveform_name_become_a_command,
        ],
    ),
    (roles.PowerMeter, try_power_meter, [zeroes_and_reads_each_channel]),
    (
        roles.Positioner,
        try_positioner,
        [refuses_a_target_beyond_its_limits, leaves_the_other_axes_where_they_are],
    ),
]
