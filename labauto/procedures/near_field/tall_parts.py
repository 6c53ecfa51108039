"""Turns the layout's tall parts into keep-outs."""

from ...errors import blaming, first_few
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
    """Say what the probe may hit, and where it leaves the scan's height."""
    warnings = list(settings.layout.read().warnings) if settings.layout else []
    if settings.layout is not None and settings.layout.heights is None:
        warnings.append(
            "The heights of the layout's parts are unknown, and the probe does not avoid them. "
            f"Any part over {settings.height:g} mm that is not in a keep-out will be hit. Give "
            "their heights in procedure.layout.heights."
        )
    elif settings.layout and all(part.extent is None for part in settings.layout.read().parts):
        warnings.append(
            "A surface-mount part that the position file leaves out may be missing from the "
            "layout, and the probe would not avoid it. Compare a dry run's map with the board."
        )
    gap, area = settings.clearance, settings.area
    tall = [
        zone
        for zone in settings.keep_out
        if zone.height + gap > settings.height
        and all(
            low - gap <= last and first <= high + gap
            for (low, high), (first, last) in ((zone.x, area.x), (zone.y, area.y))
        )
    ]
    if tall and settings.over_keep_outs == "rise":
        over = [f"{it.name or 'a keep-out'} at {it.height + gap:g} mm" for it in tall]
        warnings.append(
            f"The probe reads higher than {settings.height:g} mm over {first_few(over, 6)}. The "
            "extra height lowers the levels there. Those areas are striped on maps."
        )
    return warnings
