"""What travels with an export, so that its numbers can be traced to their run."""

from datetime import UTC, datetime

from ..store import Run, Status
from ..store.warnings import CUT_SHORT

SIMULATED = "SIMULATED: these values come from simulators, not from a measurement."


def lasting_warnings(status: Status) -> list[str]:
    """Return a run's warnings for a file that is made from it, and so outlives its state."""
    if status.state == "finished" or any(CUT_SHORT in each for each in status.warnings):
        return list(status.warnings)
    partial = f"The run had not finished: it was {status.state}, with {status.points:,} points."
    return [partial, *status.warnings]


def provenance(run: Run) -> dict[str, str]:
    header, status, events = run.header, run.status(), run.events()
    started = datetime.fromtimestamp(events[0].time, UTC) if events else None
    facts = {
        "name": header.name,
        "kind": header.kind,
        "simulated": "true" if header.simulated else "false",
        "state": status.state,
        "run_file": run.path.name,
        "started": started.isoformat(timespec="seconds") if started else "",
        "origin": header.origin,
        "warnings": "\n".join(lasting_warnings(status)),
        "instruments": "; ".join(f"{name}: {it}" for name, it in run.identities.items()),
        "software": f"labauto {run.versions['labauto']}",
    }
    return {key: value for key, value in facts.items() if value}
