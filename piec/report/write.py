"""Check a certificate, and write its report."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from pathlib import Path

from piec.errors import InputError
from piec.files import write_whole
from piec.proof import summary
from piec.proof.certificate import Certificate, LpiCertificate
from piec.report import html, markdown, tex
from piec.report.contents import contents
from piec.report.inequality import lpi_contents
from piec.report.page import Heading, Item, Listing

__all__ = ["write_report"]

_FORMATS = {
    ".html": (html.HtmlMath(), html.page),
    ".tex": (tex.TexMath(), tex.page),
    ".md": (tex.LatexMath(), markdown.page),
}


def _how_to_check(name: str | None, has_spec: bool) -> Iterator[Item]:
    file = shlex.quote("./" * name.startswith("-") + name) if name else "proof.json"
    yield Heading("How to check it")
    yield (
        "The certificate passed the check when this page was written. The page is no proof, so "
        f"keep the certificate with it{'' if name else ', say as proof.json'}. This command "
        "checks it again in exact rational arithmetic, with no solver, and prints the theorem:"
    )
    yield Listing([f"piec verify {file}"])
    if has_spec:
        yield "To check also that it is about the system of a spec:"
        yield Listing([f"piec verify {file} --spec SPEC.py"])


def write_report(
    certificate: Certificate | str | os.PathLike[str], path: str | os.PathLike[str]
) -> None:
    """Write the system, the functional and the theorem as `.html`, `.tex` or `.md`.

    `certificate` may be the path of one. Raises `ProofError`, and writes nothing, if it fails its
    check.
    """
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise InputError(f"cannot write {os.fspath(path)}: a report ends in .html, .tex or .md")
    name = None
    if isinstance(certificate, str | os.PathLike):
        source, certificate = Path(certificate), Certificate.load(certificate)
        if os.path.exists(path) and source.samefile(path):
            raise InputError(f"the report would replace the certificate {source}")
        name = source.name
    if not isinstance(certificate, Certificate):
        raise InputError("a report needs a certificate, such as result.prove(), or its path")
    certificate.check()
    notation, page = _FORMATS[suffix]
    said = summary.sections(certificate.statement())
    if isinstance(certificate, LpiCertificate):
        items = lpi_contents(certificate.lpi, said, notation)
    else:
        items = contents(certificate.document, said, notation)
    checking = _how_to_check(name, has_spec=certificate.analysis != "lpi")
    write_whole(path, page(f"A proof of {certificate.headline}", [*items, *checking]))
