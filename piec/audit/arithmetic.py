"""Two exact arithmetics: the rationals, and the integers modulo a random prime.

An identity between rationals also holds modulo a prime, where numbers do not grow. A false one
holds there only if the prime divides the error, which a prime drawn afterwards almost never does.
Inequalities need the rationals themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import SystemRandom
from typing import Any, TypeAlias

from flint import fmpq, fmpq_mat, fmpz, nmod, nmod_mat

#: `fmpq` or `nmod`, and `fmpq_mat` or `nmod_mat`.
Number: TypeAlias = Any
Table: TypeAlias = Any
#: A part of a certificate, as `json` reads it.
Json: TypeAlias = Any


class Rationals:
    def number(self, text: str) -> Number:
        """From "-3/4"."""
        top, _, bottom = text.partition("/")
        return fmpq(fmpz(top), fmpz(bottom or 1))

    def table(self, rows: int, columns: int, entries: Sequence[Number] = ()) -> Table:
        """A matrix from its entries, row after row; with none it is zero."""
        return fmpq_mat(rows, columns, entries) if entries else fmpq_mat(rows, columns)


class Residues(Rationals):
    def __init__(self) -> None:
        self._random = SystemRandom()
        self.prime = 0
        while not fmpz(self.prime).is_prime():
            self.prime = self._random.randrange(2**61 + 1, 2**62, 2)
        self._inverses = {"": nmod(1, self.prime)}

    def number(self, text: str) -> Number:
        top, _, bottom = text.partition("/")
        if bottom not in self._inverses:
            self._inverses[bottom] = 1 / nmod(fmpz(bottom), self.prime)
        return self._inverses[bottom] * fmpz(top)

    def table(self, rows: int, columns: int, entries: Sequence[Number] = ()) -> Table:
        if entries:
            return nmod_mat(rows, columns, entries, self.prime)
        return nmod_mat(rows, columns, self.prime)

    def draw(self) -> Number:
        return nmod(self._random.getrandbits(64), self.prime)
