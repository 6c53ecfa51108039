"""The least that each driver's `[instruments]` table must hold. A new driver adds its row."""

_XYZ = {"limits": {"x": ["0 mm", "60 mm"], "y": ["-10 mm", "40 mm"], "z": ["1 mm", "20 mm"]}}

SUPPLY = {
    "identity": "E36*A",
    "set_up": ["*RST", "INST P6V", "OUTP ON"],
    "safe": [{"send": "OUTP OFF", "query": "OUTP?", "expect": "0"}],
    "controls": {
        "voltage": {
            "unit": "V",
            "limits": ["0 V", "6 V"],
            "set": "VOLT {value}",
            "read_back": "VOLT?",
        }
    },
    "gauges": {
        "current": {"unit": "mA", "query": "MEAS:CURR?", "simulated": "0.25 A"},
        "terminal": {"unit": "V", "query": "MEAS:VOLT?", "simulated": "voltage"},
    },
}

TABLES = {
    "grbl": _XYZ,
    "grblhal": _XYZ,
    "fluidnc": _XYZ,
    "marlin": _XYZ,
    "operator": _XYZ,
    "rs-fsv": {},
    "keysight-x-series": {},
    "rigol-dsa800": {},
    "siglent-ssa3000x": {},
    "tinysa": {},
    "rtl-sdr": {"calibration": [["100 MHz", "0 dB"], ["140 MHz", "0 dB"]], "sweep_time": "5 ms"},
    "scpi-analyzer": {
        "identity": "GSP-93*",
        "frequency_range": ["9 kHz", "3 GHz"],
        "commands": {"detector": "DET:FUNC RMS", "peak_detector": "DET:FUNC POS"},
    },
    "keysight-pna": {},
    "rs-znb": {},
    "nanovna": {},
    "rs-smw": {"max_level": "5 dBm"},
    "keysight-mxg": {"max_level": "5 dBm"},
    "keysight-n1914": {},
    "rs-nrp": {},
    "scpi": SUPPLY,
    "sar-operator": {},
    "sar-folder": {"folder": "."},
    "sar-scpi": {},
    "python": {"function": "math:hypot"},
    "command": {"command": ["{python}", "--version"]},
}
