"""Small antenna sequences, and a dipole's closed forms to hold them to."""

import numpy as np
from scipy.special import sici

LIGHT_MM_S = 299_792_458e3
FREE_SPACE_OHM = 376.730313

TURNTABLE = {
    "name": "Dipole",
    "instruments": {
        "table": {
            "driver": "grbl",
            "address": "COM3",
            "angle_axis": "Y",
            "limits": {"x": ["100 mm", "170 mm"], "angle": ["0 deg", "360 deg"]},
        },
        "analyzer": {"driver": "keysight-pna", "address": "TCPIP::127.0.0.1::5025::SOCKET"},
    },
    "procedure": {
        "kind": "antenna",
        "distance": "2 m",
        "angles": {"range": ["0 deg", "150 deg"], "step": "50 deg"},
        "parameters": {
            "frequency": {"range": ["900 MHz", "1100 MHz"], "points": 2},
            "length": {"range": ["130 mm", "150 mm"], "points": 2, "set": "table.x"},
        },
    },
    "planner": {"kind": "raster"},
    "simulation": {"noise": False, "antenna": {"elements": 1, "radius": "0.01 mm"}},
}

SOLVED = {
    "name": "Solved",
    "instruments": {"model": {"driver": "python", "function": "model.py:solve"}},
    "procedure": {
        "kind": "antenna",
        "workers": 1,
        "parameters": {
            "frequency": {"range": ["1 GHz", "2 GHz"], "points": 3},
            "length_mm": {"range": ["1 mm", "2 mm"], "points": 2},
        },
    },
    "planner": {"kind": "raster"},
}


def thin_dipole(length_mm, radius_mm, frequency_hz, angles_deg):
    """Return the realised gain and S11, from Balanis's Antenna Theory, sections 4.5 and 8.5."""
    k = 2 * np.pi * frequency_hz / LIGHT_MM_S
    kl = k * length_mm
    (si, ci), (si2, ci2) = sici(kl), sici(2 * kl)
    thin = sici(2 * k * radius_mm**2 / length_mm)[1]
    resistance = np.euler_gamma + np.log(kl) - ci + np.sin(kl) * (si2 - 2 * si) / 2
    resistance += np.cos(kl) * (np.euler_gamma + np.log(kl / 2) + ci2 - 2 * ci) / 2
    reactance = si + (np.cos(kl) * (2 * si - si2) - np.sin(kl) * (2 * ci - ci2 - thin)) / 2
    impedance = FREE_SPACE_OHM / (2 * np.pi) * (resistance + 1j * reactance) / np.sin(kl / 2) ** 2
    s11, angles = (impedance - 50) / (impedance + 50), np.deg2rad(angles_deg)
    shape = (np.cos(kl / 2 * np.sin(angles)) - np.cos(kl / 2)) / np.cos(angles)
    return 2 * shape**2 / resistance * (1 - abs(s11) ** 2), s11
