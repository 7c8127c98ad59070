"""The nonlinear terms n = phi(a, x, t) of a discretisation, evaluated at Gauss nodes.

The open model has the terms as its first inputs, and their arguments a as its last outputs. A
smooth coefficient is such a term too, so closing the loop restores the coefficient as written.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
from scipy.linalg import block_diag

from piec.facts.formulas import arguments, derivative, expanded, variables
from piec.facts.numerical import evaluate
from piec.pie.system import Formula, Nonlinearity, System
from piec.sdp.tables import Floats
from piec.spectral.legendre import basis, quadrature
from piec.spectral.statespace import Port, StateSpace


def opened(system: System) -> System:
    """With the arguments of the nonlinear terms as further outputs."""
    further = (("", a) for term in system.nonlinearities for a in term.arguments)
    return replace(system, outputs=(*system.outputs, *further))


def _slopes(term: Nonlinearity) -> list[Formula]:
    return [derivative(term.formula, f"a{k}") for k in range(len(term.arguments))]


def is_linear(system: System) -> bool:
    """Whether each term is only a coefficient times its arguments."""
    slopes = (slope for term in system.nonlinearities for slope in _slopes(term))
    return not any(map(arguments, slopes))


def varies_in_time(system: System) -> bool:
    return any("t" in variables(term.formula) for term in system.nonlinearities)


def _kron(matrices: Sequence[Floats]) -> Floats:
    product: Floats = np.ones((1, 1))
    for matrix in matrices:
        product = np.asarray(np.kron(product, matrix), dtype=float)
    return product


class _Term:
    def __init__(self, term: Nonlinearity, port: Port, sources: Sequence[Port]) -> None:
        # Half as many nodes again integrate a quadratic term exactly.
        counts = [3 * n // 2 + 4 if k in term.field.axes else 1 for k, n in enumerate(port.shape)]
        rules = [quadrature(count, n) for count, n in zip(counts, port.shape, strict=True)]
        nodes = [x for x, _ in rules]
        self._places = {
            f"x{k}": x.ravel() for k, x in enumerate(np.meshgrid(*nodes, indexing="ij"))
        }
        self._size, self._formula, self._slopes = (
            prod(counts),
            expanded(term.formula),
            _slopes(term),
        )
        self._projection = port.fit @ _kron([analysis for _, analysis in rules])
        self._samples = [_kron(list(map(basis, nodes, a.shape))) @ a.basis for a in sources]
        self._entries = [source.place for source in sources]

    def _values(self, formulas: Sequence[Formula], t: float, y: Floats) -> list[Floats]:
        pairs = enumerate(zip(self._samples, self._entries, strict=True))
        known = {f"a{k}": S @ y[entries] for k, (S, entries) in pairs} | self._places | {"t": t}
        return [evaluate(formula, known) + np.zeros(self._size) for formula in formulas]

    def value(self, t: float, y: Floats) -> Floats:
        return self._projection @ self._values([self._formula], t, y)[0]

    def jacobian(self, t: float, y: Floats) -> Floats:
        slopes = zip(self._values(self._slopes, t, y), self._samples, strict=True)
        blocks = [(self._projection * np.nan_to_num(slope)) @ S for slope, S in slopes]
        return np.hstack([np.zeros((len(self._projection), 0)), *blocks])


class SampledTerms:
    """n as a function of the time and of the open model's outputs y."""

    def __init__(self, system: System, model: StateSpace) -> None:
        ports = iter(model.outputs[len(system.outputs) :])
        self._terms = [
            _Term(term, port, [next(ports) for _ in term.arguments])
            for term, port in zip(system.nonlinearities, model.inputs, strict=False)
        ]
        self._model, self._outputs = model, model.outputs[: len(system.outputs)]
        #: The entries of w that the terms take, and of y that the user's outputs take.
        self.size = sum(port.basis.shape[1] for port in model.inputs[: len(self._terms)])
        self._declared = sum(port.basis.shape[1] for port in self._outputs)

    def __call__(self, t: float, y: Floats) -> Floats:
        return np.concatenate([term.value(t, y) for term in self._terms])

    def jacobian(self, t: float, y: Floats) -> Floats:
        blocks = (term.jacobian(t, y) for term in self._terms)
        matrix: Floats = block_diag(np.zeros((0, self._declared)), *blocks)
        return matrix

    def gain(self, t: float, y: Floats) -> Floats:
        """dn / dy0, where y = y0 + D n. A term in a boundary condition moves its own arguments."""
        slopes, D = self.jacobian(t, y), self._model.D[:, : self.size]
        if not D[self._declared :].any():
            return slopes
        return np.asarray(np.linalg.solve(np.eye(self.size) - slopes @ D, slopes), dtype=float)

    def linearised(self) -> StateSpace:
        """The model with the terms replaced by their derivatives at zero, at the time 0."""
        model, n, rows = self._model, self.size, self._declared
        feedback = self.gain(0.0, np.zeros(len(model.C))) @ np.hstack([model.C, model.D[:, n:]])

        def closed(states: Floats, inputs: Floats) -> list[Floats]:
            whole = np.hstack([states, inputs[:, n:]]) + inputs[:, :n] @ feedback
            return np.hsplit(whole, [len(model.A)])

        (A, B), (U, L) = closed(model.A, model.B), closed(model.U, model.L)
        C, D = closed(model.C[:rows], model.D[:rows])
        inputs = [
            replace(port, place=slice(port.place.start - n, port.place.stop - n))
            for port in model.inputs[len(self._terms) :]
        ]
        return StateSpace(A, B, C, D, U, L, model.shapes, inputs, self._outputs, model.smooth)
