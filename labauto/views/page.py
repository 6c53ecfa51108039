"""Self-contained web pages: one file each, with no request to anywhere.

A page's template extends `page.html` and may use the macros of `parts.html`. Every value is
escaped, and a name that the template lacks is an error.
"""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MUTED, RULE = "#1c2430", "#5b6675", "#dfe3e9"
ACCENT, GOOD, BAD, CAUTION = "#1f5fa8", "#1d7044", "#b3261e", "#b26a00"
"""The colours of `page.css`, for plots."""

PLOT_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # a user's dollar signs stay text
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 200,  # of what is rasterised
    "svg.hashsalt": "labauto",
}


@dataclass
class Plot:
    """A picture for the `plots` macro. Its `uri` is set once it has been drawn."""

    title: str
    caption: str = ""
    uri: str = ""
    wide: bool = False
    """Whether it takes a whole row."""

    @contextmanager
    def draw(
        self, size_in: tuple[float, float] = (4.8, 3.5), projection: str | None = None
    ) -> Iterator["Axes"]:
        """Yield axes in the pages' style. The default size is legible on a phone."""
        import matplotlib
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        with matplotlib.rc_context(PLOT_STYLE):
            layout = ConstrainedLayoutEngine()
            figure = Figure(figsize=size_in, dpi=72, layout=layout)  # an SVG is in points
            FigureCanvasSVG(figure)
            yield figure.add_subplot(projection=projection)
            layout.execute(figure)  # left to itself, savefig would draw everything twice
            figure.set_layout_engine(None)
            picture = io.BytesIO()
            figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
        self.uri = data_uri(picture.getvalue(), "image/svg+xml")


def render(template: str, *, title: str, simulated: bool, **values: object) -> str:
    """Return a page. `simulated` puts a banner on it, and a mark on every printed sheet."""
    return (
        _environment()
        .get_template(template)
        .render(
            title=title,
            simulated=simulated,
            software=f"labauto {version('labauto')}",
            written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M UTC%z"),
            **values,
        )
    )


def render_part(template: str, macro: str, *arguments: object) -> str:
    """Return what one macro of a template makes."""
    return str(getattr(_environment().get_template(template).module, macro)(*arguments))


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
