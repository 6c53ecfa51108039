"""Puts the simulated currents on the nets and parts of the procedure's layout."""

import math

from labauto.errors import InputError, blaming
from labauto.layouts.settings import LayoutSettings

from .board_settings import BoardSettings, LoopSettings, TraceSettings


def on_layout(settings: BoardSettings, layout: LayoutSettings | None) -> BoardSettings:
    """Return the settings with a path for each trace, and a centre and a radius for each loop."""
    traces, loops = [], []
    for number, trace in enumerate(settings.traces, 1):
        with blaming(f"simulation.board.traces[{number}]"):
            traces.append(trace if trace.net is None else _routed(trace, _needed(layout)))
    for number, loop in enumerate(settings.loops, 1):
        with blaming(f"simulation.board.loops[{number}]"):
            loops.append(loop if loop.part is None else _placed(loop, _needed(layout)))
    return settings.model_copy(update={"traces": tuple(traces), "loops": tuple(loops)})


def _needed(layout: LayoutSettings | None) -> LayoutSettings:
    if layout is None:
        raise InputError("A net or a part needs the board's design. Add [procedure.layout].")
    return layout


def _routed(trace: TraceSettings, layout: LayoutSettings) -> TraceSettings:
    from labauto.layouts.routing import route

    corners = route(layout.read(), str(trace.net), trace.between or ())
    return trace.model_copy(update={"path": tuple(map(tuple, corners.tolist()))})


def _placed(loop: LoopSettings, layout: LayoutSettings) -> LoopSettings:
    body = layout.read().find_part(str(loop.part)).body
    radius_mm = loop.radius or max(math.sqrt(body.area) / 3, 0.1)
    return loop.model_copy(update={"centre": body.centroid.coords[0], "radius": radius_mm})
