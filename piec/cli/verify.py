"""`piec verify`. It loads no compiler, solver or generated code."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from piec.cli import target
from piec.cli.console import Progress, Report
from piec.errors import ProofError
from piec.pie.system import System
from piec.proof.certificate import Certificate


def _read(spec: str) -> System:
    from piec.frontend.loader import load
    from piec.frontend.normalise import normalise

    return normalise(load(spec))


def run(options: Namespace, progress: Progress) -> Report:
    progress("checking in exact arithmetic")
    notes: tuple[str, ...] = ()
    try:
        certificate = Certificate.load(options.file)
        if options.spec is not None:
            notes = (system := _read(options.spec)).notes
            if not certificate.is_about(system):
                raise ProofError(f"the certificate is about another system than {options.spec}")
        certificate.check()
    except ProofError as error:
        refusal = {"proved": False, "reason": str(error), "well_posed": None, "notes": notes}
        return Report(refusal, [f"Not proved: {error}", *target.notes(notes)], 1)
    statement = certificate.statement()
    about = "" if options.spec is None else f" It is about the system in {options.spec}."
    data: dict[str, Any] = {"analysis": certificate.analysis, "parameters": certificate.parameters}
    data |= {"well_posed": certificate.well_posed, "bracket": certificate.bracket}
    return Report(
        {"proved": True, **data, "statement": statement, "notes": notes},
        [
            statement,
            "",
            f"Proved: the certificate holds in exact arithmetic.{about}",
            *target.notes(notes),
        ],
    )
