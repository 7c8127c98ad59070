"""A result in words and as JSON, with its proof."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from piec.cli.console import Progress, Report
from piec.display import rounded, sentence, setting
from piec.errors import ProofError

if TYPE_CHECKING:
    from piec.queries.result import Result

_CLAIMS = {
    "stability": "exponentially stable",
    "bounded": "bounded for all time",
    "decay": "the decay rate is at least {}",
    "hinf": "the L2 gain is at most {}",
    "h2": "the H2 norm is at most {}",
    "lpi": "the LPI holds",
}
#: The analyses that bound the state, and not a gain.
_OF_THE_STATE = ("stability", "bounded", "decay")


def bound(value: float, analysis: str) -> str:
    return rounded(value, upward=analysis != "decay")


def _headline(result: Result) -> str:
    where = f" for {setting(result.parameters)}" if result.parameters else ""
    if not result.certified:
        return f"Not certified{where}."
    claim = _CLAIMS[result.analysis]
    if result.value is not None:
        claim = claim if "{}" in claim else claim + ", with the objective at {}"
        claim = claim.format(bound(result.value, result.analysis))
    normed = result.norm and result.analysis in _OF_THE_STATE
    return f"Certified{where}: {claim}{f' in the {result.norm} norm' if normed else ''}."


def _proof(result: Result, options: Namespace, progress: Progress) -> Report:
    progress("proving in exact arithmetic")
    try:
        certificate = result.prove()
    except ProofError as error:
        return Report({"proof_error": str(error)}, [f"Not proved: {sentence(str(error))}"])
    data: dict[str, Any] = {"proved": True, "K": result.K, "rate": result.rate}
    line = "Proved in exact arithmetic"
    if result.K is not None and result.analysis in _OF_THE_STATE:
        decay = f" exp(-{rounded(result.rate, False, 4)} t)" if result.rate else ""
        line += f": |u(t)| <= {rounded(result.K, True, 4)}{decay} |u(0)|"
    lines = [f"{line}."]
    if options.certificate is not None:
        certificate.save(options.certificate)
        data["certificate"] = os.path.abspath(options.certificate)
        lines.append(f"Wrote the certificate to {options.certificate}.")
    return Report(data, lines)


def conclude(result: Result, options: Namespace, progress: Progress) -> Report:
    """The verdict, proved and saved as the flags ask."""
    keys = "norm", "parameters", "value", "analysis", "level", "margin"
    data: dict[str, Any] = {
        "certified": bool(result.certified),
        "proved": False,
    }
    data |= {key: getattr(result, key) for key in keys}
    data |= dict.fromkeys(("K", "rate", "certificate", "proof_error", "advice"))
    lines = [_headline(result)]
    if not result.certified:
        progress("estimating the spectrum")
        data["advice"] = result.advice
        lines.append(sentence(result.advice))
    elif not options.no_proof:
        proof = _proof(result, options, progress)
        data |= proof.data
        lines += proof.lines
    if options.certificate is not None and not data["proved"]:
        lines.append(f"There is no proof, so {options.certificate} was not written.")
    return Report(data, lines, 0 if data["certified"] else 1)
