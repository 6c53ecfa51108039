"""The two verdicts that a lab files: a validation's dossier, and the daily system check."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args

from .._basics import locks
from ..analysis.sar_checks import check_system
from ..analysis.sar_dossier import assemble
from ..analysis.sar_runs import fingerprint
from ..errors import InputError
from ..models.gpi.variogram import Shape
from ..sar.certificates import check_tolerance
from ..sar.check_history import extend_history, read_history
from ..sar.dossier import Dossier, list_unmeasured
from ..sar.exposure import MASSES_G
from ..sar.system_check import SystemCheck
from ..settings import FileContent
from ..store.claims import beside
from ._files import File, check_choice, delimiter_for, deliver, own_catalogue

_WAIT_S = 30


def dossier(
    training: File | Sequence[File],
    test: File | Sequence[File] | None = None,
    critical: File | Sequence[File] | None = None,
    *,
    out: File | None = None,
    variogram: Shape = "gaussian",
    mass_g: int | None = None,
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> Dossier:
    """Work out a whole validation afresh. Whatever is missing is a reason, and no error.

    Each step may be in several files. A run that holds a whole validation is given once, as
    `training`. Without `mass_g`, each mass that the training sample has must pass. `out` lists the
    critical rows still to be measured.
    """
    check_choice("variogram", variogram, get_args(Shape))
    if mass_g is not None:
        check_choice("mass", mass_g, MASSES_G)
    trained, tested, searched = (
        [it] if isinstance(it, str | Path) else list(it or ()) for it in (training, test, critical)
    )
    if not trained:
        raise InputError("There is no training sample. Name its file.")
    stated = dict(details or {}) | (fingerprint(FileContent.read(catalogue)) if catalogue else {})
    made = assemble(trained, tested, searched, mass_g, own_catalogue(catalogue), variogram, stated)
    text = list_unmeasured(made, delimiter_for(out))
    inputs = [*trained, *tested, *searched, catalogue]
    return deliver(made, details, report, inputs, (out if text else None, text or ""))


def check(
    measured: File,
    certificate: File | None = None,
    *,
    history: File | None = None,
    system: str = "",
    tolerance: float | None = None,
    mass_g: int | None = None,
    date: datetime.date | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> SystemCheck:
    """Hold dipoles to their certificate, over both masses, and add them to the `history`.

    `tolerance` is a fraction: by default the certificate's, or 0.1. A run brings its own `date`,
    and its certificate if its sequence named one.
    """
    if mass_g is not None:
        check_choice("mass", mass_g, MASSES_G)
    if tolerance is not None:
        check_tolerance(tolerance)
    if history is not None and Path(history).suffix.lower() != ".csv":
        raise InputError(f"{history}: the history is a CSV file. End its name in .csv.")
    if history is not None and not system.strip():
        raise InputError("The history is kept by system. Name this one with --system.")
    targets = None if certificate is None else FileContent.read(certificate)
    with _alone_with(history) as past:
        checked, new = check_system(
            measured, targets, system.strip(), mass_g, tolerance, date, read_history(past)
        )
        outputs = [(history, extend_history(past, new))] if history and new else []
        return deliver(checked, details, report, [measured, certificate], *outputs)


@contextmanager
def _alone_with(history: File | None) -> Iterator[FileContent]:
    """Yield the history. Two benches may share one, and neither may lose the other's rows."""
    if history is None or not (path := Path(history)).parent.is_dir():
        yield FileContent(str(history), b"")  # writing it says what is wrong
        return
    with ExitStack() as held:
        try:
            held.enter_context(locks.holding(beside(path, ".lock"), _WAIT_S))
        except TimeoutError:
            raise InputError(f"{path} is in use by another check. Try again.") from None
        except OSError as error:
            reason = f"{path} cannot be written: {error.strerror}. Choose another."
            raise InputError(reason) from None
        yield FileContent.read(path) if path.exists() else FileContent(str(path), b"")
