"""A user's samples, checked, merged and scaled into the form that the kriging system takes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices, Values
from ...errors import InputError

_SAME_POINT_DECIMALS = 9


@dataclass(frozen=True)
class Observations:
    points: Floats
    """Of shape (n, d): centred, and divided by `spans`."""
    values: Floats
    """The values, then any slopes, axis by axis. A complex output is two neighbouring columns."""
    centre: Floats
    spans: Floats
    """Infinite along an axis that the samples say nothing about, so that it is ignored."""
    offsets: Floats
    sizes: Floats
    """What was taken from each column, and what it was then divided by."""
    shape: tuple[int, ...]
    """Of one sample's output."""
    is_complex: bool
    rows: Indices
    """Which of the points each of the user's samples became."""

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike, gradients: ArrayLike | None, merge: bool) -> Self:
        points, outputs = _points(x), _numbers("y", y)
        count, dimensions = points.shape
        if not count or not dimensions:
            raise InputError("x is empty. Give at least one sample.")
        if outputs.shape[:1] != (count,) or not outputs.size:
            raise InputError(f"y has shape {outputs.shape}. Give one row for each of {count} in x.")
        table = outputs.reshape(count, 1, -1)
        if gradients is not None:
            slopes = _numbers("gradients", gradients)
            wanted = (*points.shape, *outputs.shape[1:])
            # An axis of length 1 may be left out, or added.
            needed = tuple(length for length in wanted if length != 1)
            if slopes.shape[:1] != (count,) or slopes.squeeze().shape != needed:
                raise InputError(f"gradients has shape {slopes.shape}. It must be {wanted}.")
            table = np.concatenate([table, slopes.reshape(count, dimensions, -1)], axis=1)
        is_complex = np.iscomplexobj(table)
        table = np.array(table, order="C").view(float)

        centre, spans = points.mean(axis=0), np.ptp(points, axis=0)
        flat = spans <= 1e-14 * np.abs(centre)
        spans = np.where(flat, np.inf if gradients is None else np.abs(centre) + 1, spans)
        points = (points - centre) / spans
        rows: Indices = np.arange(count)
        if merge:
            points, table, rows = _merge_repeats(points, table)

        offsets = np.median(table[:, 0], axis=0)
        table[:, 0] -= offsets
        if gradients is not None:
            table[:, 1:] *= spans[:, None]
        values = table.transpose(1, 0, 2).reshape(-1, table.shape[2])
        sizes = np.abs(values).max(axis=0)
        if is_complex:
            sizes = sizes.reshape(-1, 2).max(axis=1).repeat(2)
        values = values / np.where(sizes > 0, sizes, 1)
        shape = outputs.shape[1:]
        return cls(points, values, centre, spans, offsets, sizes, shape, is_complex, rows)

    @property
    def has_slopes(self) -> bool:
        return len(self.values) > len(self.points)

    def locate(self, x: ArrayLike) -> Floats:
        """Scale new points as the samples were."""
        points, dimensions = _points(x), len(self.centre)
        if points.shape[1] != dimensions:
            raise InputError(
                f"x has shape {np.shape(x)}. It must be (m, {dimensions}), as in the fit."
            )
        return (points - self.centre) / self.spans

    def pooled(self, squares: Floats) -> Floats:
        """Give both parts of a complex output their mean, so that its phase has no effect."""
        return squares.reshape(-1, 2).mean(axis=1).repeat(2) if self.is_complex else squares

    def as_outputs(self, columns: Floats) -> Values:
        outputs = np.ascontiguousarray(columns).view(complex if self.is_complex else float)
        return outputs.reshape(len(columns), *self.shape)


def _points(x: ArrayLike) -> Floats:
    points = np.atleast_1d(_numbers("x", x))
    if np.iscomplexobj(points) or points.ndim not in (1, 2):
        raise InputError("x must be real, and of shape (n, d): one row for each point.")
    return points[:, None] if points.ndim == 1 else points


def _numbers(name: str, given: ArrayLike) -> Values:
    try:
        array = np.asarray(given, complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.ndim and not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0, 0]
        raise InputError(f"{name}[{row}] is not finite. Leave that point out.")
    return array


def _merge_repeats(points: Floats, table: Floats) -> tuple[Floats, Floats, Indices]:
    """Average repeated samples. The result is sorted, so the samples' order has no effect."""
    _, first, rows, repeats = np.unique(
        points.round(_SAME_POINT_DECIMALS),
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    rows = rows.ravel()
    excess = np.zeros_like(table[first])
    np.add.at(excess, rows, table - table[first][rows])  # differences keep a constant exact
    return points[first], table[first] + excess / repeats[:, None, None], rows
