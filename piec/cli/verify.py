"""`piec verify`. It loads no compiler, solver or generated code."""

from __future__ import annotations

from argparse import Namespace

from piec.cli.console import Progress, Report
from piec.errors import ProofError
from piec.proof.certificate import Certificate


def _is_about(certificate: Certificate, spec: str) -> bool:
    from piec.frontend.loader import load
    from piec.frontend.normalise import normalise

    return certificate.is_about(normalise(load(spec)))


def run(options: Namespace, progress: Progress) -> Report:
    progress("checking in exact arithmetic")
    try:
        certificate = Certificate.load(options.file)
        if options.spec is not None and not _is_about(certificate, options.spec):
            raise ProofError(f"the certificate is about another system than {options.spec}")
        certificate.check()
    except ProofError as error:
        return Report({"proved": False, "reason": str(error)}, [f"Not proved: {error}"], 1)
    statement = certificate.statement()
    about = "" if options.spec is None else f" It is about the system in {options.spec}."
    data = {"analysis": certificate.analysis, "parameters": certificate.parameters}
    return Report(
        {"proved": True, **data, "statement": statement},
        [statement, "", f"Proved: the certificate holds in exact arithmetic.{about}"],
    )
