"""Modes that no feedback can move, by the test of Popov, Belevitch and Hautus."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from piec.spectral.legendre import basis, slices
from piec.spectral.modes import Complexes
from piec.synthesis.blocks import FourBlock, size
from piec.synthesis.discretised import Discretised

#: A mode is out of reach if its share of the controls, or of the sensors, is below this.
_FAINT = 1e-6
#: How many of the rightmost modes are tested.
_TESTED = 12


class FixedMode(NamedTuple):
    eigenvalue: complex
    #: Such as "the mode with the eigenvalue 2.4, which lies mostly in u".
    description: str
    #: Whether the controls miss it; otherwise the sensors do.
    unreached: bool

    def sentence(self, kind: str) -> str:
        if self.unreached and kind != "observer":
            return f"the plant cannot be stabilised: no control acts on {self.description}"
        if self.unreached:
            return f"no correction of the equations acts on {self.description}"
        return f"the plant cannot be observed: no measurement sees {self.description}"


def _missed(plant: FourBlock, eigenvalue: complex, rate: float) -> Complexes | None:
    """A left eigenvector y with y* B2 = 0, also of a repeated eigenvalue."""
    one = np.eye(len(plant.A))
    left, values, _ = np.linalg.svd(plant.A - eigenvalue * one)
    vectors = left[:, values <= max(values[-1], _FAINT * (rate + abs(eigenvalue)))]
    # A control on the boundary is unbounded, so it is compared with its image under a resolvent.
    shift = abs(eigenvalue) + 3 * rate
    reach = np.linalg.norm(np.linalg.solve(shift * one - plant.A, plant.B2), axis=0) * shift
    directions, shares, _ = np.linalg.svd(vectors.conj().T @ plant.B2 / reach.clip(1e-300))
    if len(shares) == len(directions) and shares[-1] > _FAINT:
        return None
    return np.asarray(vectors @ directions[:, -1], dtype=complex)


def _description(plant: Discretised, eigenvalue: complex, near: Complexes) -> str:
    model = plant.model(plant.resolutions[1])
    _, values, right = np.linalg.svd(model.A - eigenvalue * np.eye(len(model.A)))
    space = right[values <= max(values[-1], _FAINT * plant.rate)]
    mode = model.U @ space.conj().T @ (space @ near)
    parts = zip(plant.system.states, slices(model.shapes), strict=True)
    state, rows = max(parts, key=lambda part: (part[0].added != "velocity", size(mode[part[1]])))
    real = eigenvalue.real if abs(eigenvalue.real) > 1e-7 * plant.rate else 0.0
    text = f"the mode with the eigenvalue {real:.5g}"
    text += f" +- {eigenvalue.imag:.5g}i" * (eigenvalue.imag > 1e-6 * plant.rate)
    if plant.system.charts:
        return text
    if len(plant.system.states) > 1:
        text += f", which lies mostly in {state.name}"
    if len(state.axes) == 1:
        samples = basis(np.linspace(0, 1, 200), len(mode[rows])) @ mode[rows]
        samples = (samples / samples[abs(samples).argmax()]).real
        nodes = np.count_nonzero(np.diff(np.sign(samples[abs(samples) > 1e-3])))
        often = {0: "nowhere", 1: "once"}.get(int(nodes), f"{nodes} times")
        text += f" ({state.name} changes sign {often})"
    return text


def fixed_mode(plant: Discretised, right_of: float = -inf) -> FixedMode | None:
    """The rightmost resolved mode that the controls or the sensors miss."""
    blocks, poles = plant.blocks(plant.resolutions[1]), plant.resolved
    tested = poles[(poles.imag >= 0) & (poles.real >= right_of)]
    for eigenvalue in map(complex, tested[np.argsort(-tested.real)][:_TESTED]):
        for unreached, side in ((True, blocks), (False, blocks.dual)):
            if (vector := _missed(side, eigenvalue, plant.rate)) is not None:
                near = vector if unreached else vector.conj()
                return FixedMode(eigenvalue, _description(plant, eigenvalue, near), unreached)
    return None
