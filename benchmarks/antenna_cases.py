"""The antennas that the antenna benchmarks sample, and a way to sample them with no run file."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labauto.history import History, Record
from labauto.models.antenna.surrogate import Surrogate, pattern_error
from labauto.planners.mas import Mas, MasSettings
from labauto.planning import Problem
from labauto.procedures.antenna.readings import antenna_reading
from labauto.simulators.physics.constants import LIGHT_MM_S
from labauto.simulators.physics.dipoles import Dipoles
from labauto.spaces import Axis, Space

VALIDATION_POINTS = 1000
_ANGLES_DEG = np.arange(0, 360, 5.0)


@dataclass(frozen=True)
class Case:
    name: str
    ranges: dict[str, tuple[float, float]]
    respond: Callable[..., tuple[np.ndarray, complex]]
    """Takes the parameters in order, and returns the pattern and S11."""

    @property
    def space(self):
        return Space(tuple(Axis(name, *ends) for name, ends in self.ranges.items()))

    def truth(self, fractions):
        answers = [self.respond(*point) for point in self.space.from_unit_cube(fractions)]
        return np.array([each[0] for each in answers]), np.array([each[1:] for each in answers])

    def sample(self, most, **settings):
        """Return the points that `mas` takes, in the unit cube, and each step's CPU seconds."""
        space, records, seconds = self.space, [], []
        planner, history = Mas(MasSettings(**settings), Problem(space)), History(space, records)
        while len(records) < most:
            started = time.process_time()
            batch = planner.plan(history)
            seconds.append(time.process_time() - started)
            if not batch:
                break
            for asked in batch:
                pattern, s11 = self.respond(*asked.values())
                reading = antenna_reading(asked, {}, {"pattern": pattern, "s11": np.array(s11)})
                records.append(Record(asked, reading, len(seconds) - 1))
        return (history.samples.points - space.low) / (space.high - space.low), seconds

    def validation(self):
        fractions = np.random.default_rng(12345).random((VALIDATION_POINTS, len(self.ranges)))
        return fractions, *self.truth(fractions)

    def errors(self, fractions, validation):
        """Model the samples, and return the pattern's and S11's error at each validation point."""
        points, patterns, s11 = validation
        found = Surrogate(fractions, *self.truth(fractions), noisy=False).predict(points)
        return pattern_error(found[0], patterns), np.abs(found[1] - s11)[:, 0]


def _yagi(hz, length=138, reflector=150, director=126, behind=60, ahead=60):
    return Dipoles([length, reflector, director], [0, -behind, ahead], 0.9).respond(hz, _ANGLES_DEG)


def _example(hz, behind):
    """What the simulated turntable carries by default, at the example's angles."""
    wavelength = LIGHT_MM_S / 1e9
    lengths, positions = wavelength * np.array([0.46, 0.50, 0.42]), [0, -behind, 0.2 * wavelength]
    return Dipoles(lengths, positions, 0.003 * wavelength).respond(hz, np.arange(0, 360, 15.0))


def _horn(hz, flare_deg):
    """A crude sectoral horn: a guide near its cut-off of 920 MHz, with an echo from the mouth."""
    k, length_mm = 2 * np.pi * hz / LIGHT_MM_S, 400
    across = np.linspace(-0.5, 0.5, 41)
    width_mm = 163 + 2 * length_mm * np.tan(np.deg2rad(flare_deg))
    throat, mouth = (np.sqrt(1 - (np.pi / (k * each)) ** 2) for each in (163, width_mm))
    passage = np.exp(-0.5j * k * (throat + mouth) * length_mm)
    step, echo = (throat - mouth) / (throat + mouth), (mouth - 1) / (mouth + 1) * passage**2
    lag = k * across**2 * width_mm * np.tan(np.deg2rad(flare_deg))
    angles = np.deg2rad(_ANGLES_DEG)
    rays = np.exp(1j * (k * width_mm * np.outer(np.sin(angles), across) - lag))
    field = (1 + mouth * np.cos(angles)) * (rays @ np.cos(np.pi * across)) / len(across)
    return field * passage * np.sqrt(1 - step**2) / (1 + step * echo), (step + echo) / (
        1 + step * echo
    )


def _nec(wires, hz):
    from labauto.simulators.solvers.nec import Wire, solve

    outputs = solve([Wire(*each) for each in wires], hz).outputs
    return outputs["pattern"], outputs["s11"]


def _dipole(hz, length):
    return _nec([((0, -length / 2, 0), (0, length / 2, 0), 1.0)], hz)


def _vee(hz, bend_deg):
    x, y = 190 * np.sin(np.deg2rad(bend_deg)), 190 * np.cos(np.deg2rad(bend_deg))
    arms = [((0, side * 10, 0), (x, side * (10 + y), 0), 1.0, 15) for side in (1, -1)]
    return _nec([((0, -10, 0), (0, 10, 0), 1.0, 1), *arms], hz)


_BAND = {"frequency_hz": (850e6, 1150e6)}
EXAMPLE = Case("antenna.toml", _BAND | {"reflector_spacing_mm": (30, 105)}, _example)
TWO_PARAMETERS = [
    Case("Yagi, director's length", _BAND | {"mm": (110, 140)}, lambda f, d: _yagi(f, director=d)),
    Case("Horn near cut-off, flare", {"frequency_hz": (950e6, 1200e6), "deg": (0, 7)}, _horn),
    Case("NEC-2 dipole, length", {"frequency_hz": (700e6, 1800e6), "mm": (120, 260)}, _dipole),
    Case("NEC-2 vee, bend", {"frequency_hz": (300e6, 1300e6), "deg": (0, 60)}, _vee),
]
SIX_PARAMETERS = Case(
    "Yagi, five dimensions and frequency",
    {
        "frequency_hz": (900e6, 1100e6),
        "length_mm": (128, 148),
        "reflector_mm": (142, 162),
        "director_mm": (112, 130),
        "behind_mm": (45, 80),
        "ahead_mm": (40, 80),
    },
    _yagi,
)
