"""Opens a board's photo, and straightens one that was taken at an angle."""

import io
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError
from ..settings import FileContent

if TYPE_CHECKING:
    from PIL.Image import Image

_PIXELS = 2000


def open_photo(file: FileContent) -> "Image":
    """Return it on white, and the way up that an image viewer shows it."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(file.data)) as opened:
            picture = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{file.name} cannot be read as a picture. Use PNG or JPEG.") from None
    return Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")


def straightened(picture: "Image", pixels: Floats, places_mm: Floats, corners_mm: Floats) -> bytes:
    """Return a JPEG of the rectangle between two corners, as seen from straight above.

    Four `pixels`, counted from the picture's upper left, show the four `places_mm`.
    """
    from PIL import Image

    if ((pixels < 0) | (pixels > picture.size)).any():
        width, height = picture.size
        raise InputError(f"A point lies outside the photo, which has {width} by {height} pixels.")
    _refuse_misordered(pixels * (1, -1), places_mm)
    (left, _), (_, top) = corners_mm
    spans = np.ptp(corners_mm, axis=0)
    size = np.maximum(spans / spans.max() * min(_PIXELS, max(picture.size)), 1).round()
    x, y = ((places_mm - (left, top)) * (1, -1) * size / spans).T
    (u, v), one, zero = pixels.T, np.ones(4), np.zeros(4)
    # u = (ax + by + c) / (gx + hy + 1), and v likewise, which is linear in the eight unknowns.
    rows = [
        [x, y, one, zero, zero, zero, -u * x, -u * y],
        [zero, zero, zero, x, y, one, -v * x, -v * y],
    ]
    terms = np.linalg.lstsq(np.hstack(rows).T, np.concatenate([u, v]), rcond=None)[0]
    flat = picture.transform(
        (int(size[0]), int(size[1])),
        Image.Transform.PERSPECTIVE,
        terms.tolist(),
        Image.Resampling.BICUBIC,
        fillcolor="white",
    )
    content = io.BytesIO()
    flat.save(content, "JPEG", quality=92)
    return content.getvalue()


def _refuse_misordered(seen: Floats, places: Floats) -> None:
    """A camera above the board keeps the sense in which any three points go round."""
    for three in map(list, combinations(range(4), 3)):
        turns = [np.linalg.det(np.diff(it[three], axis=0)) for it in (seen, places)]
        sizes = [np.ptp(it, axis=0).max() ** 2 for it in (seen, places)]
        if any(abs(turn) <= 0.005 * size for turn, size in zip(turns, sizes, strict=True)):
            raise InputError("Three of its points lie on one line. Choose four near the corners.")
        if turns[0] * turns[1] < 0:
            raise InputError(
                "Its points would mirror or fold the photo. Check that each pixel goes with its "
                "place, and count pixels from the upper left."
            )
