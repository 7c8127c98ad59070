"""A finite plant with two kinds of input and two of output, and a feedback around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from piec.errors import InputError
from piec.sdp.tables import Floats


def size(matrix: Floats) -> float:
    """The largest singular value; 0 of an empty matrix."""
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0


def abscissa(A: Floats) -> float:
    return float(np.linalg.eigvals(A).real.max())


class Linear(NamedTuple):
    """q' = A q + B m, v = C q + D m. With no states it is the static gain D."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats

    @classmethod
    def static(cls, D: Floats) -> Linear:
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    @classmethod
    def split(cls, matrix: Floats, order: int) -> Linear:
        top, bottom = matrix[:order], matrix[order:]
        return cls(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:])

    @property
    def matrix(self) -> Floats:
        return np.block([[self.A, self.B], [self.C, self.D]])

    @property
    def order(self) -> int:
        return len(self.A)

    def transformed(self, forward: Floats, back: Floats) -> Linear:
        """In the states `forward` q, where `forward` `back` = I."""
        return Linear(forward @ self.A @ back, forward @ self.B, self.C @ back, self.D)

    def between(self, after: Floats, before: Floats) -> Linear:
        return Linear(self.A, self.B @ before, after @ self.C, after @ self.D @ before)

    def to_control(self, inputs: Sequence[str], outputs: Sequence[str]) -> Any:
        try:
            import control
        except ImportError:
            raise InputError(
                "to_control needs python-control, the extra `control`: pip install control"
            ) from None
        # python-control keeps the dot for the signals of subsystems.
        inputs, outputs = (
            [name.replace(".", "_") for name in names] for names in (inputs, outputs)
        )
        return control.ss(*self, inputs=inputs, outputs=outputs)


@dataclass(frozen=True, eq=False)
class FourBlock:
    """x' = A x + B1 w + B2 v,  z = C1 x + D11 w + D12 v,  m = C2 x + D21 w + D22 v."""

    A: Floats
    B1: Floats
    B2: Floats
    C1: Floats
    C2: Floats
    D11: Floats
    D12: Floats
    D21: Floats
    D22: Floats

    @property
    def dual(self) -> FourBlock:
        """The transposed plant, whose state feedback is an observer of this one."""
        parts = self.A, self.C1, self.C2, self.B1, self.B2, self.D11, self.D21, self.D12, self.D22
        return FourBlock(*(part.T for part in parts))

    def restricted(self, drive: Floats, read: Floats) -> FourBlock:
        """With v = `drive` v_new and m_new = `read` m."""
        return replace(
            self,
            B2=self.B2 @ drive,
            D12=self.D12 @ drive,
            C2=read @ self.C2,
            D21=read @ self.D21,
            D22=read @ self.D22 @ drive,
        )

    def penalised(self, weights: Floats) -> FourBlock:
        """With the further output `weights` v."""

        def padded(matrix: Floats) -> Floats:
            return np.pad(matrix, ((0, len(weights)), (0, 0)))

        D12 = np.vstack([self.D12, weights])
        return replace(self, C1=padded(self.C1), D11=padded(self.D11), D12=D12)

    def augmented(self, order: int) -> FourBlock:
        """With `order` integrators, so that a dynamic feedback is the static gain [A B; C D]."""
        one, zero = np.eye(order), np.zeros((order, order))
        above, left = ((order, 0), (0, 0)), ((0, 0), (order, 0))
        return FourBlock(
            block_diag(zero, self.A),
            np.pad(self.B1, above),
            block_diag(one, self.B2),
            np.pad(self.C1, left),
            block_diag(one, self.C2),
            self.D11,
            np.pad(self.D12, left),
            np.pad(self.D21, above),
            block_diag(zero, self.D22),
        )

    def with_gain(self, K: Floats) -> FourBlock:
        """With v = K m + v_new."""
        inner = np.linalg.inv(np.eye(len(K)) - K @ self.D22)
        gain = inner @ K
        of_x, of_w = gain @ self.C2, gain @ self.D21
        return FourBlock(
            self.A + self.B2 @ of_x,
            self.B1 + self.B2 @ of_w,
            self.B2 @ inner,
            self.C1 + self.D12 @ of_x,
            self.C2 + self.D22 @ of_x,
            self.D11 + self.D12 @ of_w,
            self.D12 @ inner,
            self.D21 + self.D22 @ of_w,
            self.D22 @ inner,
        )

    def closed(self, feedback: Linear) -> FourBlock:
        """The feedback's states come first."""
        return self.augmented(feedback.order).with_gain(feedback.matrix)
