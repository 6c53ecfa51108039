"""A small continuous scan of a field with a closed form, and its errors against that form."""

from collections import deque
from functools import cache

import numpy as np

from labauto.simulators import wiring

from .runs import SCAN, dry_run

FREQUENCIES_HZ = (100e6, 300e6, 700e6)
LINES = SCAN | {
    "procedure": {
        "kind": "near-field",
        "area": {"x": ["0 mm", "30 mm"], "y": ["0 mm", "12 mm"]},
        "height": "2 mm",
        "frequencies": ["100 MHz"],
        "motion": "continuous",
    },
    "planner": {"kind": "raster", "step": "2 mm"},
    "simulation": {"replay": "field.csv"},
}
"""Seven lines along x."""


def field(x_mm, y_mm, frequency_hz):
    """In √mW: three slanted line currents, 2.5 mm below. Each frequency has them elsewhere."""
    x_mm = x_mm + frequency_hz / 200e6
    currents = ((6, 0.3, 1.0), (15, -0.4, 0.6j), (26, 0.2, -0.8))
    return 0.01 * sum(
        phasor / (1 + ((x_mm - at - slant * y_mm) / 2.5) ** 2) for at, slant, phasor in currents
    )


@cache
def _table():
    x, y, hz = np.meshgrid(np.arange(-1, 31.1, 0.5), np.arange(-2, 15, 1.0), FREQUENCIES_HZ)
    waves = field(x, y, hz)
    columns = x, y, hz, 20 * np.log10(np.abs(waves)), np.angle(waves, deg=True)
    rows = np.column_stack([column.ravel() for column in columns]).round(4).tolist()
    lines = (",".join(map(str, row)) for row in rows)
    return "\n".join(["x_mm,y_mm,frequency_hz,level_dbm,phase_deg", *lines])


def write_field(folder):
    folder.mkdir(exist_ok=True)
    (folder / "field.csv").write_text(_table(), encoding="utf-8")


def scanned(folder, changes=None, **options):
    write_field(folder)
    return dry_run(folder, LINES, changes, **options)


def error_of(rows):
    """Return the RMS error of exported rows over the field's deviation, at the worst frequency."""
    rows = list(rows)
    x, y, hz, level_db = (
        np.array([float(row[name]) for row in rows])
        for name in ("x_mm", "y_mm", "frequency_hz", "level_db")
    )
    true, found = field(x, y, hz), 10 ** (level_db / 20)
    if "phase_deg" in rows[0]:
        found = found * np.exp(1j * np.radians([float(row["phase_deg"]) for row in rows]))
    else:
        true, found = np.abs(true), found / (50e9**0.5 if rows[0]["unit"] == "dBuV" else 1)
    return max(
        np.sqrt(np.mean(np.abs(found - true)[hz == each] ** 2)) / np.std(true[hz == each])
        for each in set(hz)
    )


def position_error_mm(run):
    """Return the RMS of the shifts along x that would best fit each line to the field."""
    shifts_mm, found = np.arange(-1, 1, 0.002), []
    for reading in run.readings():
        x, y = reading.points.T
        for hz, values in zip(reading.values["frequency_hz"], reading.response.T, strict=True):
            true = np.abs(field(x + shifts_mm[:, None], y, hz))
            fits = true @ np.abs(values) / np.linalg.norm(true, axis=1)
            found.append(shifts_mm[fits.argmax()])
    return float(np.sqrt(np.mean(np.square(found))))


def delay_link(mocker, name, out_s, back_s=lambda: 0.0):
    """In dry runs, hold up each message to and from an instrument by what the functions return."""
    build = wiring.DryWiring.__init__

    def built(self, *arguments):
        build(self, *arguments)
        link, clock, held = self.link(name), self.clock, deque()
        send, receive, sleep = link.send, link.receive, clock.sleep

        def sleep_and_deliver(seconds):
            end_s = clock.now() + seconds
            while held and held[0][0] <= end_s:
                due_s, data = held.popleft()
                sleep(due_s - clock.now())
                clock.sleep = sleep
                send(data)
                clock.sleep = sleep_and_deliver
            sleep(end_s - clock.now())

        def receive_late(timeout_s):
            while held:
                clock.sleep(held[0][0] - clock.now() + 1e-9)
            data = receive(timeout_s)
            clock.sleep(back_s())
            return data

        link.send = lambda data: held.append((clock.now() + out_s(), data))
        link.receive, clock.sleep = receive_late, sleep_and_deliver

    mocker.patch.object(wiring.DryWiring, "__init__", built)
