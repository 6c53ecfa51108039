"""The command that asks an antenna's model for its pattern and S-parameters."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._basics import limits
from ..errors import InputError
from . import output

if TYPE_CHECKING:
    from ..files.antennas import AntennaModel, Prediction

_BAND_POINTS = 101


def predict(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="An antenna run.")],
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="One for each parameter. Frequency is optional."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv, .s1p or .s2p file to write.")
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=limits.FREQUENCIES,
            help=f"How many frequencies span the band, if none is given. [default: {_BAND_POINTS}]",
        ),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Predict an antenna's pattern and S-parameters anywhere within its run's ranges."""
    import numpy as np

    from ..files.antennas import open_antenna

    held: dict[str, Any] = {}
    for pair in at or ():
        name, equals, value = (each.strip() for each in pair.partition("="))
        if not equals or name in held:
            raise InputError(f'--at {pair}: Give each NAME=VALUE once, like --at "length=140 mm".')
        held[name] = value
    model = open_antenna(run)
    if "frequency_hz" in model.ranges and not held.keys() & {"frequency", "frequency_hz"}:
        held["frequency_hz"] = np.linspace(*model.ranges["frequency_hz"], points or _BAND_POINTS)
    elif points is not None:
        raise InputError("--points divides the band, but there is one frequency here. Remove it.")
    prediction = model.predict(held)
    if out is not None:
        prediction.export(out)
    if as_json:
        output.print_json(_as_json(model, prediction) | {"out": out})
    else:
        _show(model, prediction, out)


def _as_json(model: "AntennaModel", prediction: "Prediction") -> dict[str, Any]:
    from ..models.antenna.columns import PATTERN, polar_columns

    return {
        "name": model.name,
        "simulated": model.simulated,
        "points": len(model.points),
        "leave_one_out": {name: asdict(errors) for name, errors in model.leave_one_out.items()},
        "parameters": prediction.parameters,
        "directions": prediction.directions,
        **polar_columns({PATTERN: prediction.pattern, **prediction.s_parameters}),
    }


def _show(model: "AntennaModel", prediction: "Prediction", out: Path | None) -> None:
    from ..models.antenna.columns import PATTERN, polar_columns
    from ..units import format_frequency

    def where(point: int) -> str:
        band = prediction.parameters.get("frequency_hz")
        return "" if band is None else f" at {format_frequency(float(f'{band[point]:.6g}'))}"

    levels = polar_columns({PATTERN: prediction.pattern, **prediction.s_parameters})
    point, direction = divmod(int(levels["pattern_db"].argmax()), prediction.pattern.shape[1])
    towards = ", ".join(f"{n} = {each[direction]:g}" for n, each in prediction.directions.items())
    lines = [("Peak", f"{levels['pattern_db'].max():.2f} dB{where(point)}, {towards}")]
    for name in prediction.s_parameters:
        level_db = levels[f"{name}_db"]
        label = f"Least {name.upper()}" if len(level_db) > 1 else name.upper()
        lines.append((label, f"{level_db.min():.2f} dB{where(int(level_db.argmin()))}"))
    for name, errors in model.leave_one_out.items():
        label, shown = ("Pattern", ".2%") if name == PATTERN else (name.upper(), ".2g")
        spread = f"median {errors.median:{shown}}, worst {errors.worst:{shown}}"
        lines.append((f"{label} error", f"{spread}, by leave-one-out"))
    heading = f"{model.name}{' (simulated)' * model.simulated}: {len(model.points)} readings"
    output.out.print(heading, style="bold")
    for label, text in [*lines, *[("Written", str(out))] * (out is not None)]:
        output.out.print(f"  {label:<15}{text}")
