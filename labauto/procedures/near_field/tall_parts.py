"""Turns the layout's tall parts into keep-outs."""

from ...errors import blaming
from .settings import KeepOut, NearFieldSettings


def with_tall_parts(settings: NearFieldSettings) -> NearFieldSettings:
    """Return the settings with a keep-out for each part that the probe does not clear."""
    if (layout := settings.layout) is None or layout.heights is None:
        return settings
    from ...layouts.heights import obstacles

    harmless_mm = settings.height - settings.clearance
    with blaming("procedure.layout.heights"):
        found = obstacles(layout.read(), layout.heights, layout.lead_height, harmless_mm)
    zones = [
        KeepOut.model_construct(
            x=it.bounds[::2], y=it.bounds[1::2], height=it.height_mm, name=it.name
        )
        for it in found
    ]
    return settings.model_copy(update={"keep_out": (*settings.keep_out, *zones)})


def height_warnings(settings: NearFieldSettings) -> list[str]:
    if settings.layout is None or settings.layout.heights is not None:
        return []
    return [
        "The heights of the layout's parts are unknown, and the probe does not avoid them. Any "
        f"part over {settings.height:g} mm that is not in a keep-out will be hit. Give their "
        "heights in procedure.layout.heights."
    ]
