"""A small SAR sequence, and an auditor of the power that its simulated bench truly gives."""

import math

from kit.runs import LOOPBACK, dry_run

BENCH = {
    "name": "SAR",
    "instruments": {
        "generator": {"driver": "rs-smw", "address": LOOPBACK, "max_level": "5 dBm"},
        "meter": {"driver": "keysight-n1914", "address": LOOPBACK},
        "sar": {"driver": "sar-scpi", "address": LOOPBACK},
        "positioner": {"driver": "operator"},
    },
    "procedure": {
        "kind": "sar",
        "mass": "1 g",
        "uncertainty": "30 %",
        "amplifier_gain": "45 dB",
        "coupling": "30 dB",
        "max_forward_power": "47 dBm",
    },
    "planner": {"kind": "list", "file": "list.csv"},
}

GRBL = {
    "driver": "grbl",
    "address": "COM3",
    "limits": {
        "x": ["-50 mm", "50 mm"],
        "y": ["-90 mm", "90 mm"],
        "angle": ["-180 deg", "180 deg"],
    },
}

FLAWLESS = {"pitch": "2 mm", "scatter": "0 dB", "band_scatter": "0 dB", "nonlinearity": "0 dB"}
"""With these, and no noise, a narrow signal is read exactly."""

CW = "D2450,2450,20,M1,10,0,0,0"
MIXED = (
    CW,
    "D835,835,18,M2,15,270,30,10",
    "D2450,2450,16,M22,5,45,-35,-15",
    "D2450,2450,8,M10,10,180,25,-40",
)


def write_list(folder, rows):
    folder.mkdir(exist_ok=True)
    lines = ["antenna,frequency,power,modulation,distance,angle,x,y", *rows, ""]
    (folder / "list.csv").write_text("\n".join(lines), encoding="utf-8")


def measure(folder, rows, changes=None):
    write_list(folder, rows)
    return dry_run(folder, BENCH, changes)


def prompts_of(run, word):
    return [it.message for it in run.events() if it.kind == "prompt" and word in it.message]


def audit(mocker):
    """Return a list that gains the true average and peak, in dBm, at each change with RF on."""
    from labauto.simulators.world import World

    seen, set_source = [], World.set_source

    def watched(world, source, now):
        set_source(world, source, now)
        if average_mw := world.scene.forward_power_mw(now):
            peak_mw = world.scene.peak_power_mw(now)
            seen.append((10 * math.log10(average_mw), 10 * math.log10(peak_mw)))

    mocker.patch.object(World, "set_source", watched)
    return seen
