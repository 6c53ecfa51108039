"""S-parameters against frequency as a Touchstone file, through scikit-rf."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from .._basics.arrays import Complexes, Floats
from .._basics.extras import require
from ..analysis.provenance import SIMULATED, provenance
from ..errors import InputError
from ..models.antenna.columns import PATTERN, waves_in
from ..store import Run
from ..units import format_frequency, unit_of
from .tabulation import Part

SUFFIXES = (".s1p", ".s2p", ".s3p", ".s4p")
_USUAL_OHM = 50.0


def write_touchstone(part: Part, path: Path) -> None:
    """Write the readings of an antenna run or a sweep whose only parameter is a frequency."""
    run, names = part.run, part.run.header.problem.space.names
    if part.spectra or part.map_step is not None:
        raise InputError("A Touchstone file holds readings. Leave out --map and --spectra.")
    readings = run.readings()
    if [unit_of(name) for name in names] != ["Hz"]:
        advice = "Model one setting with `labauto predict`" if run.header.kind == "antenna" else ""
        raise InputError(
            f"{run.path} has the parameters {', '.join(names) or '(none)'}, and a Touchstone file "
            f"has frequency alone. {advice or 'Export it as .csv'}."
        )
    waves = [waves_in(reading.values) for reading in readings]
    scattering = {
        name: np.array([each[name] for each in waves])
        for name, wave in waves[0].items()
        if name != PATTERN and not wave.ndim
    }
    frequencies_hz = np.array([reading.reached[names[0]] for reading in readings], float)
    save_network(path, frequencies_hz, scattering, run, ())


def save_network(
    path: Path,
    frequencies_hz: Floats,
    scattering: Mapping[str, Complexes],
    run: Run,
    remarks: Iterable[str],
) -> None:
    """Write as many ports as the suffix says. Nothing is assumed of a parameter not read."""
    ports = range(1, int(path.suffix[2]) + 1)
    wanted = [f"s{row}{column}" for row in ports for column in ports]
    if missing := [name for name in wanted if name not in scattering]:
        raise InputError(
            f"A {path.suffix} file needs {', '.join(missing).upper()}, which {run.path} did not "
            f"read. It has {', '.join(scattering).upper() or 'no S-parameters'}."
        )
    distinct_hz, order, repeats = np.unique(frequencies_hz, return_index=True, return_counts=True)
    if repeats.max() > 1:
        raise InputError(
            f"{run.path} has {format_frequency(distinct_hz[repeats.argmax()])} more than once, "
            "which Touchstone does not allow. Export it as .csv."
        )
    skrf = require("skrf", "touchstone")
    facts = [f"{key}: {value}" for key, value in provenance(run).items()]
    lines = [*[SIMULATED] * run.header.simulated, *remarks, *facts]
    matrices = np.column_stack([scattering[name] for name in wanted])[order]
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(distinct_hz, unit="Hz"),
        s=matrices.reshape(-1, len(ports), len(ports)),
        z0=_reference_ohm(run),
        name="labauto",
        comments="\n".join(f" {line}".encode("unicode_escape").decode() for line in lines),
    )
    text = network.write_touchstone(return_string=True, skrf_comment=False)
    path.write_text(str(text), encoding="utf-8")


def _reference_ohm(run: Run) -> float:
    """A solver may state its own."""
    stated = {row.get("reference_ohm") or _USUAL_OHM for row in run.rows()}
    if len(stated) > 1:
        raise InputError(f"reference_ohm varies in {run.path}, and Touchstone has one. Use .csv.")
    return float(stated.pop())
