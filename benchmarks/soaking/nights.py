"""Draws a bad night from a seed: a bench, a job, its faults, and what befalls its process."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count, product
from typing import Any, get_args

from labauto.simulators.faults import Kind

from .truth import LINES_HZ

STAGES = ("grbl", "grblhal", "fluidnc", "marlin")
ANALYZERS = ("rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x", "tinysa")
NETWORK_ANALYZERS = ("keysight-pna", "rs-znb", "nanovna")
PLANNERS = ("list", "raster", "latin", "lola-voronoi", "lola-vet", "tour")
MISHAPS = ("SIGKILL", "SIGINT", "SIGTERM", "SIGHUP", "stop", "pause", "full disk", "torn write")
MAX_LEVEL_DBM, MAX_FORWARD_DBM = -12.0, 20.5

_SOCKET = "TCPIP::127.0.0.1::5025::SOCKET"  # never dialled
_OF_STAGES = ("stage-reset", "stage-reboots", "hard-limit", "stops-short")
_ONE_OFF = (*_OF_STAGES, "late-reply", "empty-reply", "garbled-reply", "clipped", "overload", "nan")
_PASSING = ("link-drops", "open-hangs", "port-busy")

Ends = tuple[float, float]


@dataclass(frozen=True)
class Mishap:
    """It falls after so many attempts at a reading, then exchanges, then Python calls."""

    kind: str
    attempts: int
    exchanges: int
    calls: int
    in_motion: bool
    """Whether it waits for the stage to be moving."""
    is_repeated: bool
    """Whether a signal comes again at every exchange, and as the process exits."""


@dataclass
class Night:
    seed: int
    document: dict[str, Any]
    limits: dict[str, Ends]
    points: int
    listed: list[dict[str, Any]] = field(default_factory=list)
    """The configurations that must be measured, where they are known beforehand."""
    keep_outs: list[tuple[Ends, Ends, float]] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)
    """One for each start or resume, until they run out."""
    is_off: bool = False
    """Whether the board gives nothing but noise."""

    @property
    def is_continuous(self) -> bool:
        return self.document["procedure"].get("motion") == "continuous"

    @property
    def kind(self) -> str:
        return self.document["procedure"]["kind"]

    @property
    def drivers(self) -> set[str]:
        return {table["driver"] for table in self.document["instruments"].values()}

    @property
    def fault_kinds(self) -> set[str]:
        return {fault["kind"] for fault in self.document["simulation"]["faults"]}


def nights(first_seed: int) -> Iterator[Night]:
    for seed in count(first_seed):
        chance = random.Random(seed)
        night = (_sar if seed % 3 == 2 else _scan)(seed, chance)
        faults = [_fault(night, chance) for _ in range(chance.randint(2, 5))]
        if night.kind == "near-field":
            faults += _trouble_with_the_answer(night, chance)
        night.document["simulation"] = {
            "seed": seed,
            "noise": night.is_off,
            "reset_on_open": chance.random() < 0.3,
            "faults": faults,
        }
        night.document["recovery"] = {"retries": 12}
        night.mishaps = [_mishap(night, chance) for _ in range(chance.randint(2, 5))]
        if night.kind == "near-field" and chance.random() < 0.6:
            _crowd_mishaps(night, chance)
        yield night


def _scan(seed: int, chance: random.Random) -> Night:
    limits = {"x_mm": (0.0, 50.0), "y_mm": (0.0, 40.0), "z_mm": (1.0, 15.0)}
    keep_outs = []
    for _ in range(chance.randint(1, 3)):
        x, y = chance.uniform(6, 32), chance.uniform(5, 22)
        ends = (x, x + chance.uniform(2, 8)), (y, y + chance.uniform(2, 8))
        keep_outs.append((*ends, chance.uniform(3, 13)))
    receiver = chance.choice(ANALYZERS + 2 * NETWORK_ANALYZERS)
    procedure: dict[str, Any] = {
        "kind": "near-field",
        "area": {"x": _mm(0, 40), "y": _mm(0, 30)},
        "height": "3 mm",
        "keep_out": [{"x": _mm(*x), "y": _mm(*y), "height": f"{z!r} mm"} for x, y, z in keep_outs],
        "reference": {"every": "5 s", "on_drift": chance.choice(("warn", "stop"))},
    }
    band = {"start": "50 MHz", "stop": "350 MHz"}
    if receiver in ANALYZERS and chance.random() < 0.3:
        procedure["spectrum"] = band
    if receiver in ANALYZERS and chance.random() < 0.3:
        procedure["survey"] = band | {"points": 4}
    else:
        procedure["frequencies"] = [f"{hz} Hz" for hz in LINES_HZ]
    instruments = {
        "stage": _stage(limits, chance),
        "receiver": {"driver": receiver, "address": _SOCKET},
    }
    planner = {"kind": chance.choice(PLANNERS), "seed": seed}
    document = {"instruments": instruments, "procedure": procedure, "planner": planner}
    grid = [
        {"x_mm": float(x), "y_mm": float(y)}
        for x, y in product(range(0, 41, 10), range(0, 31, 10))
        if not any(a - 1 < x < b + 1 and c - 1 < y < d + 1 for (a, b), (c, d), _ in keep_outs)
    ]
    if chance.random() < 0.25:
        procedure["motion"] = "continuous"
        procedure.pop("spectrum", None)
        document["planner"] = chance.choice(({"kind": "raster", "step": "6 mm"}, {"kind": "lines"}))
        document["stop"] = {"error": "5 %"} if document["planner"]["kind"] == "lines" else {}
        return Night(seed, document, limits, 7, keep_outs=keep_outs)
    if planner["kind"] == "raster":
        planner["step"] = "10 mm"
    elif planner["kind"] == "list":
        planner["file"] = "list.csv"
        chance.shuffle(grid)
    else:
        document["stop"] = {"points": (points := chance.randint(15, 40))}
        return Night(seed, document, limits, points, keep_outs=keep_outs)
    return Night(seed, document, limits, len(grid), grid, keep_outs)


def _trouble_with_the_answer(night: Night, chance: random.Random) -> list[dict[str, Any]]:
    """Give a scan no signal, overloads, an error target, or a device that comes and goes."""
    document, draw = night.document, chance.random()
    receiver = document["instruments"]["receiver"]
    if document["planner"]["kind"] == "tour" and chance.random() < 0.5:
        document["stop"] = {"error": "10 %", "points": 90}
    if draw < 0.08 and "survey" not in document["procedure"]:
        night.is_off = True
    elif draw < 0.3 and receiver["driver"] in ANALYZERS:
        receiver |= {"reference_level": "-55 dBm", "auto_range": chance.random() < 0.6}
        if "survey" in document["procedure"]:
            receiver["auto_range"] = True
    elif draw < 0.65:
        return [_fault(night, chance, chance.choice(("dut-dies", "dut-dies", "dut-steps")))]
    return []


def _sar(seed: int, chance: random.Random) -> Night:
    limits = {"x_mm": (-40.0, 40.0), "y_mm": (-80.0, 80.0), "angle_deg": (0.0, 360.0)}
    stage = _stage(limits, chance) if chance.random() < 0.7 else {"driver": "operator"}
    system = chance.choice(
        [
            {"driver": "sar-operator"},
            {"driver": "sar-folder", "folder": "."},
            {"driver": "sar-scpi", "address": _SOCKET},
        ]
    )
    instruments = {
        "stage": stage,
        "meter": {"driver": chance.choice(("keysight-n1914", "rs-nrp")), "address": _SOCKET},
        "system": system,
        "generator": {
            "driver": chance.choice(("rs-smw", "keysight-mxg")),
            "address": _SOCKET,
            "max_level": f"{MAX_LEVEL_DBM} dBm",
        },
    }
    procedure = {
        "kind": "sar",
        "mass": "10 g",
        "uncertainty": "30 %",
        "amplifier_gain": "45 dB",
        "coupling": "30 dB",
        "max_forward_power": f"{MAX_FORWARD_DBM} dBm",
        "remeasure_above": chance.choice(("1 dB", "60 dB", "60 dB")),
    }
    rows = []
    for x in chance.sample(range(-40, 41, 4), chance.randint(4, 7)):
        mhz, distance = chance.choice(((835, 15), (2450, 10), (2450, 5)))
        rows.append(
            {
                "antenna": f"D{mhz}",
                "frequency": mhz,
                "power": chance.choice((14, 17, 20)),
                "modulation": chance.choice(("M1", "M2", "M13", "M22")),
                "distance": distance,
                "angle": chance.randrange(0, 360, 45),
                "x": x,
                "y": chance.randint(-80, 80),
            }
        )
    planner = {"kind": "list", "file": "list.csv"}
    document = {"instruments": instruments, "procedure": procedure, "planner": planner}
    return Night(seed, document, limits, len(rows), rows)


def _stage(limits: dict[str, Ends], chance: random.Random) -> dict[str, Any]:
    written = {}
    for axis, ends in limits.items():
        name, unit = axis.split("_")
        written[name] = [f"{end} {unit}" for end in ends]
    table = {"driver": chance.choice(STAGES), "address": "COM3", "limits": written}
    if "angle" in written:
        table["angle_axis"] = "Z"
    elif chance.random() < 0.15:
        table["manual_home"] = {"x": "0 mm", "y": "0 mm", "z": "15 mm"}
    elif table["driver"] == "marlin":
        table["z_homing"] = chance.choice(("up", "down", "ask"))
    return table


def _fault(night: Night, chance: random.Random, kind: str = "") -> dict[str, Any]:
    kind = kind or chance.choice(
        [k for k in get_args(Kind) if (k, night.kind) != ("dut-steps", "sar")]
    )
    fault: dict[str, Any] = {"kind": kind}
    wired = [name for name, table in night.document["instruments"].items() if "address" in table]
    if kind not in (*_OF_STAGES, "overload", "nan", "output-stuck") and chance.random() < 0.85:
        fault["instrument"] = chance.choice(wired)
    if kind in _ONE_OFF:
        fault["skip"] = chance.choice((0, 0, 1, 2, chance.randrange(30)))
    if kind in _PASSING:
        fault["duration"] = f"{chance.choice((1, 3, 20))} s"
    if kind == "dut-drifts" and night.kind == "near-field":
        fault["drift_per_hour"] = "-600 dB"
    if kind == "dut-dies" and night.kind == "near-field" and chance.random() < 0.8:
        fault["duration"] = f"{10 ** chance.uniform(-0.5, 3.7):.2f} s"
    if kind == "dut-steps":
        fault["step"] = f"{chance.choice((-12, -6, -3, 3, 6))} dB"
        if chance.random() < 0.6:  # a shorter one can pass unseen between two visits
            fault["duration"] = f"{10 ** chance.uniform(1.3, 3.5):.0f} s"
    if kind in _ONE_OFF + _PASSING and chance.random() < 0.3:
        return fault | {"probability": 0.3 if kind in ("overload", "nan") else 0.08}
    return fault | {"reading": chance.randrange(night.points)}


def _mishap(night: Night, chance: random.Random) -> Mishap:
    kind = chance.choice(("SIGKILL", "SIGKILL", *MISHAPS))
    attempts = 0 if chance.random() < 0.3 else chance.randint(1, night.points // 3 + 1)
    exchanges = chance.randrange(300 if night.kind == "sar" or not attempts else 60)
    if not attempts and chance.random() < 0.3:
        exchanges = 0  # around the making of the run file
    calls = int(10 ** chance.uniform(1, 4.3)) if chance.random() < 0.6 else 0
    in_motion = not calls and chance.random() < 0.6
    return Mishap(kind, attempts, exchanges, calls, in_motion, chance.random() < 0.5)


def _crowd_mishaps(night: Night, chance: random.Random) -> None:
    """Let them fall while the device is wrong, and then while the run is finding that out."""
    faults = night.document["simulation"]["faults"]
    if onsets := [it["reading"] for it in faults if it["kind"] in ("dut-dies", "dut-steps")]:
        first = replace(night.mishaps[0], attempts=min(onsets) + chance.randint(2, 5))
        later = (_mishap(night, chance) for _ in range(4))
        night.mishaps = [first, *(replace(it, attempts=min(it.attempts, 1)) for it in later)]


def _mm(*values: float) -> list[str]:
    return [f"{value!r} mm" for value in values]
