"""A result in words and as JSON. Each line is printed as soon as it is known."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from piec import clock
from piec.cli import target
from piec.cli.console import INTERRUPTED, Progress, Report
from piec.display import sentence
from piec.errors import ProofError

if TYPE_CHECKING:
    from piec.lpi.analysis import Analysis
    from piec.queries.result import Result

_KNOWN = "certified", "norm", "parameters", "value", "analysis", "level", "margin", "system"
_LATER = "K", "rate", "certificate", "proof_error", "advice", "bracket", "well_posed"
_EXISTENCE = {
    True: "Solutions exist and are unique.",
    None: "That solutions exist is not proved; the claim holds for those that do.",
}


class Verdict:
    def __init__(
        self, result: Result, analysis: Analysis, options: Namespace, progress: Progress
    ) -> None:
        self._result, self._analysis = result, analysis
        self._options, self._progress = options, progress
        self.data: dict[str, Any] = {key: getattr(result, key) for key in _KNOWN}
        self.data |= {"proved": False, "disproved": False, **dict.fromkeys(_LATER)}
        self.interrupted = False
        progress.say(result.headline)

    @contextmanager
    def step(self, words: str) -> Iterator[None]:
        """Further work, within the time that is left. Ctrl-C ends it and keeps the answer."""
        self._progress(words)
        try:
            with clock.within(target.seconds(self._options, self._progress)):
                yield
        except KeyboardInterrupt:
            self.interrupted = True

    @property
    def thorough(self) -> bool:
        return not (self._options.no_proof or self.interrupted)

    def support(self) -> None:
        """The proof, or else the advice."""
        if not self._result.certified:
            with self.step("estimating the eigenvalues"):
                self.data["advice"] = self._result.advice
                self._progress.say(sentence(self._result.advice))
        elif not self._options.no_proof:
            with self.step("proving in exact arithmetic"):
                self._prove()

    def _prove(self) -> None:
        from piec.queries.wording import inequality, stand_ins

        result, say = self._result, self._progress.say
        try:
            certificate = result.prove()
        except ProofError as error:
            self.data["proof_error"] = str(error)
            return say(f"Not proved: {sentence(str(error))}")
        self.data |= {"proved": True, "K": result.K, "rate": result.rate}
        shown = "" if self._analysis.rule.observed else f": {inequality(certificate)}"
        say(f"Proved in exact arithmetic{stand_ins(certificate)}{shown}.")

    def other_side(self) -> None:
        """The opposite of what failed, or a bound on a value from its other side."""
        from piec.queries import wording

        result, say = self._result, self._progress.say
        if self.thorough and not result.certified:
            with self.step("trying to prove the opposite"):
                if disproof := result.disproof:
                    self.data |= {"disproved": result.disproved, "well_posed": result.well_posed}
                    say(wording.refutation(disproof, result.parameters))
        elif self.thorough and result.value is not None:
            with self.step(f"bounding the {self._analysis.quantity} from the other side"):
                if result.bracket:
                    self.data["bracket"] = result.bracket
                    ends = wording.interval(result.bracket)
                    say(f"Proved from both sides: the true value is in {ends}.")

    def finish(self) -> None:
        """Whether solutions exist, and the file of the proof."""
        say, path = self._progress.say, self._options.certificate
        if self.thorough and self.data["proved"]:
            with self.step("proving that solutions exist"):
                self.data["well_posed"] = self._result.well_posed
                say(_EXISTENCE[self._result.well_posed])
        if path is not None and self.data["proved"]:
            self._result.prove().save(path)
            self.data["certificate"] = os.path.abspath(path)
            say(f"Wrote the certificate to {path}.")
        elif path is not None:
            say(f"There is no proof of the claim, so {path} was not written.")

    def report(self, *lines: str) -> Report:
        system, notes = self.data["system"], self._result.notes
        shown = ["System, as piec read it:", *(f"  {line}" for line in system)] if system else []
        status = INTERRUPTED if self.interrupted else 0 if self.data["certified"] else 1
        data = self.data | {"notes": notes, "interrupted": self.interrupted}
        return Report(data, [*lines, *shown, *target.notes(notes)], status)
