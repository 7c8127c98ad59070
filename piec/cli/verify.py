"""`piec verify`. It loads no compiler, solver or generated code."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

from piec.cli import target
from piec.cli.console import Progress, Report
from piec.errors import InputError, ProofError
from piec.pie.system import System
from piec.proof.certificate import Certificate
from piec.proof.rules import RULES


def _read(spec: str, certificate: Certificate) -> System | None:
    """The system of the spec, if the certificate is about it."""
    from piec.frontend.loader import load
    from piec.frontend.normalise import normalise

    if certificate.is_about(system := normalise(load(spec))):
        return system
    # An old certificate holds the standard form of its day.
    if certificate.analysis in RULES and certificate.document.version == 1:
        with suppress(InputError):
            if certificate.is_about(old := normalise(load(spec, version=1), version=1)):
                return replace(old, notes=system.notes)
    return None


def run(options: Namespace, progress: Progress) -> Report:
    progress("checking in exact arithmetic")
    notes: tuple[str, ...] = ()
    try:
        certificate = Certificate.load(options.file)
        if options.spec is not None:
            if (system := _read(options.spec, certificate)) is None:
                raise ProofError(f"the certificate is about another system than {options.spec}")
            notes = system.notes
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
