"""What the two solver drivers share: the check of what a solver returns."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from labauto._basics.arrays import Values
from labauto.errors import ReadingError
from labauto.roles import Solution
from labauto.settings import Folder


def folder_of(info: ValidationInfo) -> Folder:
    return info.context if isinstance(info.context, Folder) else Folder()


def as_solution(result: Any) -> Solution:
    """Take a number, a `Solution`, or outputs by name with any `gradients` among them."""
    outputs: dict[str, Any]
    if isinstance(result, Solution):
        outputs, gradients = dict(result.outputs), result.gradients
    else:
        outputs = dict(result) if _is_table(result) else {"value": result}
        gradients = outputs.pop("gradients", None) or {}
    if not outputs:
        raise ReadingError("The solver gave no outputs.")
    if not _is_table(gradients) or not all(
        name in outputs and isinstance(slopes, Mapping) for name, slopes in gradients.items()
    ):
        raise ReadingError(
            'The solver\'s gradients must be by output, then by parameter: {"gain": {"x_mm": 0.5}}.'
        )
    return Solution(
        {str(name): _output(name, value) for name, value in outputs.items()},
        {
            str(name): {str(by): _slope(f"d({name})/d({by})", it) for by, it in slopes.items()}
            for name, slopes in gradients.items()
        },
    )


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping) and set(value) != {"re", "im"}


def _output(name: str, value: object) -> float | complex | Values:
    try:
        if isinstance(value, Mapping) and not _is_table(value):
            value = np.asarray(value["re"]) + 1j * np.asarray(value["im"])
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.dtype.kind not in "iufc" or not array.size:
        raise ReadingError(f"The solver gave {reprlib.repr(value)} for {name}, not numbers.")
    if not np.isfinite(array).all():
        raise ReadingError(f"The solver's {name} is not finite: {reprlib.repr(array.tolist())}.")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    return array if array.ndim else array.item()


def _slope(name: str, value: object) -> float:
    if not isinstance(slope := _output(name, value), float):
        raise ReadingError(f"The solver's {name} must be one real number.")
    return slope
