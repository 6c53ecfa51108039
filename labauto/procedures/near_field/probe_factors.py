"""What a probe factor's unit means, and whether its sign suits a probe."""

import math
import re

import numpy as np

from ..._basics.arrays import Floats
from ...errors import InputError

_MAGNETIC, _ELECTRIC = "dBuA/m", "dBuV/m"
_PICOTESLA_DB = -20 * math.log10(0.4 * math.pi)
"""1 µA/m is 0.4π pT in air."""

# Units as `_plain` spells them: the field, the sign, and what to add for dB(S/m) or dB(1/m).
_KINDS = {
    "s/m a/m a/m/v a/v/m a/vm 1/ohmm 1/ohm/m /ohmm /ohm/m ohm-1m-1 sm-1": (_MAGNETIC, 1, 0.0),
    "ua/m ua/m/uv ua/uv/m ua/uvm": (_MAGNETIC, 1, 0.0),
    "a/m/uv a/uvm": (_MAGNETIC, 1, 120.0),
    "ohmm v/a/m vm/a uv/ua/m": (_MAGNETIC, -1, 0.0),
    "pt pt/uv ut/v": (_MAGNETIC, 1, _PICOTESLA_DB),
    "ut ut/uv t/v": (_MAGNETIC, 1, _PICOTESLA_DB + 120),
    "g g/uv": (_MAGNETIC, 1, _PICOTESLA_DB + 160),
    "/m 1/m m-1 v/m v/m/v v/vm uv/m uv/m/uv uv/uvm": (_ELECTRIC, 1, 0.0),
    "metre v/v/m uv/uv/m": (_ELECTRIC, -1, 0.0),
}
_UNITS = {unit: kind for units, kind in _KINDS.items() for unit in units.split()}
_RISE_DB = 3.0
_LOWEST_DB = -30.0
"""Lower than a loop of 60 mm at 1 GHz."""


def added_db(name: str, db: Floats, unit: str, level_unit: str) -> tuple[Floats, list[str]]:
    """Return what to add to a level for a factor in `unit`, by rising frequency, and any doubt.

    A probe gives little voltage for its field, and more as the frequency rises. So what is added
    is mostly positive, and falls.
    """
    field, sign, offset_db = _meaning(name, unit)
    if field and level_unit not in (field, "dB"):
        probe = "a magnetic" if field == _MAGNETIC else "an electric"
        raise InputError(
            f"{name} is in {unit}, the factor of {probe} probe, but procedure.unit is "
            f'{level_unit}. Set unit = "{field}", or give the right probe\'s factor.'
        )
    added = sign * db + offset_db
    typical, rises = float(np.median(added)), added[-1] > added[0] + _RISE_DB
    is_backwards = typical < _LOWEST_DB or (typical < 0 and rises)
    if sign < 0 and is_backwards:
        raise InputError(
            f"{name} is in {unit}, which is subtracted, but its values ({db[0]:g} to {db[-1]:g}) "
            "look as if they had been negated already. Restore the manufacturer's signs, or give "
            "its unit as dB to have them added as they are."
        )
    if sign < 0 and (typical < 0 or rises):
        return added, [
            f"{name} is in {unit}, so it is subtracted, but such a factor is usually negative, "
            "and rises with frequency. If it was negated already, give its unit as dB."
        ]
    if is_backwards:
        return added, [
            f"{name} is added to the levels, but at {typical:.1f} dB it looks like a probe's "
            "output per field, which is to be subtracted. If it is, give its unit as "
            "dB(Ohm.m), or as dB(m) for an electric probe."
        ]
    return added, []


def _meaning(name: str, unit: str) -> tuple[str | None, int, float]:
    if unit == "dB":
        return None, 1, 0.0
    if (kind := _UNITS.get(_plain(unit))) is None:
        raise InputError(
            f"{name} is in {unit}, which is not a unit of a probe factor. Use dB(S/m) or dB(Ohm.m) "
            "for a magnetic probe, and dB(1/m) or dB(m) for an electric one."
        )
    return kind


def _plain(unit: str) -> str:
    if unit in ("dB(m)", "dB.m", "dB·m"):
        return "metre"
    plain = re.sub("ω|ohms", "ohm", unit[2:].lower().replace("⁻¹", "-1"))
    return re.sub(r"[.*·⋅∙×x^_]|-(?=m)", "", plain)
