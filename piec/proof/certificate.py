"""A certificate as users hold it: saved, loaded, checked and read."""

from __future__ import annotations

import json
import os
from dataclasses import replace
from fractions import Fraction
from typing import Any

from piec.audit.inequality import audit_lpi
from piec.errors import CertificateError, InputError, ProofError
from piec.files import write_whole
from piec.pie.atoms import Norm
from piec.pie.convert import without_inputs
from piec.pie.corners import Ranges
from piec.pie.serial import dump_system
from piec.pie.system import System
from piec.pie.unseen import damped_like
from piec.proof import inequality, inequality_layout, layout, summary
from piec.proof.check import derive
from piec.proof.cost import require_affordable
from piec.proof.existence import well_posed
from piec.proof.gain_below import gain_below
from piec.proof.layout import Document, Leaf, Split, leaves
from piec.proof.rules import RULES, Claim
from piec.proof.second import second_check
from piec.proof.statement import statement

__all__ = ["Certificate"]

MAX_BYTES = 2**27


def subject(system: System, analysis: str) -> System:
    """The part of a system that an analysis speaks of."""
    return system if RULES[analysis].observed else replace(without_inputs(system), outputs=())


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A repeated key could show a reader one claim and the checker another."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object repeats a key")
    return found


class Certificate:
    """A claim about a system, and its proof. One that is loaded is unchecked until `check`."""

    def __init__(self, document: Document, checked: bool = False) -> None:
        self._document, self._checked = document, checked

    def __repr__(self) -> str:
        return summary.line(self.headline, self._checked)

    def _repr_html_(self) -> str:
        return summary.card(self.headline, self._checked, self.statement())

    @property
    def headline(self) -> str:
        """What is claimed, in a few words."""
        return summary.headline(self.document)

    @property
    def document(self) -> Document:
        return self._document

    def _dump(self) -> dict[str, Any]:
        return layout.dump(self.document)

    @staticmethod
    def of(system: System, analysis: str, ranges: Ranges, proof: Leaf | Split) -> Certificate:
        """With the claim that the checker derives from the proof."""
        system = subject(system, analysis)
        claim = derive(system, ranges, analysis, proof)
        document = Document(system, ranges, analysis, claim, proof)
        second_check(document)
        return Certificate(document, checked=True)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Certificate:
        name = os.fspath(path)
        try:
            with open(path, "rb") as file:
                if os.fstat(file.fileno()).st_size > MAX_BYTES:
                    raise ValueError(f"it is larger than {MAX_BYTES >> 20} MB")
                content = file.read(MAX_BYTES)
            match data := json.loads(content, object_pairs_hook=_unique):
                case {"format": layout.FORMAT, "claim": {"analysis": "lpi"}}:
                    return LpiCertificate(inequality_layout.read(data))
            return Certificate(layout.read(data))
        except OSError as error:
            raise CertificateError(f"cannot read {name}: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeError, RecursionError):
            raise CertificateError(f"{name} is no certificate: it is not whole JSON") from None
        except ValueError as error:
            raise CertificateError(f"{name} is no certificate: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        parts = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in self._dump().items())
        write_whole(path, "{\n" + ",\n".join(parts) + "\n}\n")

    def check(self) -> None:
        """Raise `ProofError` unless the proof gives exactly the claim."""
        require_affordable(self.document)
        system, ranges, analysis, claim, proof, *_ = self.document
        derived = derive(system, ranges, analysis, proof)
        for name, claimed, found in zip(Claim._fields, claim, derived, strict=True):
            if claimed != found:
                raise ProofError(f"the claimed {name} is not the one that the proof gives")
        response = self.document.response
        if response and response.bound != gain_below(self.document, response):
            raise ProofError("the claimed bound from below is not the one that the response gives")
        second_check(self.document)
        self._checked = True

    def is_about(self, system: System) -> bool:
        """Whether this is the stored system, whatever the defaults of its parameters."""
        own = self.document.system
        system = damped_like(system, own) if own.damping else system
        if dump_system(subject(system, self.analysis), False) != dump_system(own, False):
            return False
        pairs = zip(system.parameters, self.document.ranges, strict=True)
        return all(low <= p.default <= high for p, (low, high) in pairs if p.constant)

    def statement(self) -> str:
        """The system and the claim in words."""
        return statement(self.document)

    @property
    def analysis(self) -> str:
        return self.document.analysis

    @property
    def claim(self) -> Claim:
        return self.document.claim

    @property
    def parameters(self) -> dict[str, Fraction | tuple[Fraction, Fraction]]:
        names = (p.name for p in self.document.system.parameters)
        ends = ((Fraction(str(low)), Fraction(str(high))) for low, high in self.document.ranges)
        return {name: a if a == b else (a, b) for name, (a, b) in zip(names, ends, strict=True)}

    @property
    def well_posed(self) -> bool | None:
        """True if existence and uniqueness are proved too, else None. It may run `check`."""
        if not self._checked:
            self.check()
        return well_posed(self.document)

    @property
    def bracket(self) -> tuple[Fraction, Fraction] | None:
        """The claimed bounds on a gain from below and from above, if a response is stored."""
        response = self.document.response
        return response and (Fraction(str(response.bound)), Fraction(str(self.claim.bound)))

    @property
    def derivatives(self) -> Norm:
        return next(leaves(self.document.proof, self.document.ranges))[0].ansatz.norm


class LpiCertificate(Certificate):
    """That a user's own LPI is feasible, with a bound on its objective."""

    def __init__(self, lpi: inequality_layout.LpiDocument) -> None:
        self.lpi, self._checked = lpi, False

    @property
    def headline(self) -> str:
        return summary.lpi_headline(self.lpi)

    @property
    def document(self) -> Document:
        raise InputError("this certificate is about an LPI, not about a PDE; use piec verify")

    def _dump(self) -> dict[str, Any]:
        return {"format": layout.FORMAT, **inequality_layout.dump(self.lpi)}

    def check(self) -> None:
        inequality.check(self.lpi)
        audit_lpi(self._dump())
        self._checked = True

    def is_about(self, system: System) -> bool:
        return False

    def statement(self) -> str:
        return inequality.statement(self.lpi)

    @property
    def analysis(self) -> str:
        return "lpi"

    @property
    def parameters(self) -> dict[str, Fraction | tuple[Fraction, Fraction]]:
        values = (Fraction(str(value)) for value in self.lpi.values)
        return dict(zip(self.lpi.domain.box.parameters, values, strict=True))

    @property
    def well_posed(self) -> None:
        return None

    @property
    def bracket(self) -> None:
        return None

    @property
    def bound(self) -> Fraction | None:
        """At or above a minimum, or at or below a maximum; None with no objective."""
        return None if self.lpi.objective is None else Fraction(str(self.lpi.objective.bound))
