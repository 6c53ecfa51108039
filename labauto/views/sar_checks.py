"""The report of a daily SAR system check."""

from ..sar.check_history import Entry
from ..sar.system_check import SystemCheck
from . import sar_plots
from .page import render
from .sections import Banner, Table

_HEADINGS = (
    *[(name, "") for name in ("Date", "Dipole", "Serial")],
    ("f", "MHz"),
    ("s", "mm"),
    ("Mass", "g"),
    ("SAR at 1 W", "W/kg"),
    ("Target", "W/kg"),
    ("Deviation", "%"),
    ("Tolerance", "%"),
    ("Result", ""),
)


def render_check(checked: SystemCheck) -> str:
    dipoles: dict[tuple[object, ...], list[tuple[Entry, ...]]] = {}
    for trend in checked.trends:
        it = trend[-1]
        dipoles.setdefault((it.antenna, it.frequency_mhz, it.distance_mm), []).append(trend)
    days = sorted(each.date for each in checked.entries)
    return render(
        "sar_check.html",
        title="SAR system check",
        simulated=checked.simulated,
        days=" to ".join(dict.fromkeys(map(str, days[:1] + days[-1:]))),
        banner=check_banner(checked),
        reasons=checked.reasons,
        notes=(*checked.warnings, *checked.notes),
        readings=readings_table(checked),
        plots=[sar_plots.trend(masses) for masses in dipoles.values()],
        details=checked.details,
    )


def check_banner(checked: SystemCheck) -> Banner:
    if not checked.passed:
        return "Failed", "The system check is not met.", "bad"
    masses = " and ".join(f"{mass} g" for mass in sorted({it.mass_g for it in checked.entries}))
    limits = " or ".join(
        f"±{100 * it:g} %" for it in sorted({it.tolerance for it in checked.entries})
    )
    text = f"Each dipole below is within {limits} of its certificate's target, over {masses}."
    return "Passed", text, "caution" if checked.warnings else "good"


def readings_table(checked: SystemCheck) -> Table:
    rows = [
        (
            *(str(it.date), it.antenna, it.serial, f"{it.frequency_mhz:g}", f"{it.distance_mm:g}"),
            *(it.mass_g, f"{it.sar_at_1_w:.4g}", f"{it.target_at_1_w:.4g}"),
            *(f"{100 * it.deviation:+.1f}", f"±{100 * it.tolerance:g}", it.passed),
        )
        for it in checked.entries
    ]
    return Table(_HEADINGS, rows)
