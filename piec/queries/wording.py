"""A result in sentences, for the command line and for notebooks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from piec.display import rounded, setting
from piec.lpi.analysis import Analysis
from piec.proof.certificate import Certificate
from piec.proof.rules import RULES
from piec.proof.statement import covers
from piec.queries.description import state_name


def place(parameters: Mapping[str, Any]) -> str:
    return f" for {setting(parameters)}" if parameters else ""


def claim(analysis: Analysis, value: float | None, norm: str | None, forced: bool) -> str:
    """With a source dropped, a claim about the state is one about differences of solutions."""
    words = analysis.claim
    if value is not None or "{}" in words:
        words = words if "{}" in words else words + ", with the objective at {}"
        words = words.format("positive" if value is None else rounded(value, analysis.upper))
    if norm and analysis.state and not analysis.rule.observed:
        words += f" in the {norm} norm" + ", for the difference of two solutions" * forced
    return words


def interval(ends: tuple[float, float]) -> str:
    return f"[{rounded(ends[0], False)}, {rounded(ends[1], True)}]"


def refutation(disproof: Certificate, parameters: Mapping[str, Any]) -> str:
    """Over an interval of the parameters, it names the point that it is about."""
    whole = any(isinstance(value, tuple) for value in parameters.values())
    where = place({name: disproof.parameters[name] for name in parameters}) if whole else ""
    return f"Proved {side(disproof)}{where}{stand_ins(disproof)}: {inequality(disproof)}."


def stand_ins(certificate: Certificate) -> str:
    """A clause on the irrational constants whose true values the proof does not reach."""
    pairs = zip(certificate.document.system.parameters, certificate.document.ranges, strict=True)
    missed = [p.constant for p, ends in pairs if p.constant and not covers(p, *ends)]
    return f" for nearby rationals in place of {', '.join(missed)}" if missed else ""


def side(certificate: Certificate) -> str:
    """Growth is proved of the solutions that exist, so without them it shows less."""
    if RULES[certificate.analysis].definite:
        return "stable"
    return "unstable" if certificate.well_posed else "not both well-posed and stable"


def inequality(certificate: Certificate) -> str:
    """Such as `|(u, u_t)(t)| <= 1.8 exp(-0.27 t) |(u, u_t)(0)|`, rounded to the safe side."""
    definite = RULES[certificate.analysis].definite
    claim = certificate.claim
    state = state_name(certificate.document.system, certificate.derivatives)
    exponent = rounded(-claim.rate if definite else claim.rate, definite, 4)
    envelope = rounded(claim.K, definite, 4) + f" exp({exponent} t)" * bool(claim.rate)
    if definite:
        local = RULES[certificate.analysis].local
        start = f" if |{state}(0)| <= {rounded(claim.bound, False)}" if local else ""
        return f"|{state}(t)| <= {envelope} |{state}(0)|{start}"
    return f"some solution has |{state}(t)| >= {envelope}"
