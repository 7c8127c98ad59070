"""z' = M z + B a(t), solved exactly for a piecewise polynomial a. Stiffness limits no step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.simulation.signals import Signal, sample
from piec.spectral.frames import is_symmetric
from piec.spectral.legendre import along, basis, differentiation, quadrature

#: Polynomials on each panel of time.
_TERMS = 8
#: The relative error at which an input counts as exact.
_EXACT = 1e-11
#: The most profiles of one input, samples held at once, and panels times profiles in one step.
_PROFILES, _SAMPLES, _PANELS = 64, 10_000_000, 1024
#: The Legendre polynomials of a panel, in powers of the time.
_NODES = np.linspace(0, 1, _TERMS)
_MONOMIALS = np.linalg.solve(np.vander(_NODES, increasing=True), basis(_NODES, _TERMS)).T


@dataclass(frozen=True, eq=False)
class Forcing:
    """The inputs as sum_r a_r(t) b_r(x), with few profiles b_r."""

    #: The field and the Legendre coefficients of each b_r.
    profiles: list[tuple[int, Floats]]
    #: a_r at the output times, as [time, r], and its coefficients [step, panel, r, term].
    values: Floats
    series: Floats
    #: How much of the inputs this misses.
    error: float

    def at(self, share: float) -> Floats:
        """a_r at this share of the whole time."""
        steps, panels = self.series.shape[:2]
        k = min(int(share * steps * panels), steps * panels - 1)
        powers = (share * steps * panels - k) ** np.arange(_TERMS)
        amplitudes: Floats = self.series[divmod(k, panels)] @ (_MONOMIALS @ powers)
        return amplitudes


def _separate(samples: Floats) -> tuple[list[int], Floats, float]:
    """Columns J, and rows B with samples = samples[:, J] B, by elimination with full pivoting."""
    rest, size = samples.copy(), abs(samples).max()
    columns: list[int] = []
    rows = np.zeros((0, samples.shape[1]))
    while len(columns) < _PROFILES:
        i, j = np.unravel_index(abs(rest).argmax(), rest.shape)
        if abs(rest[i, j]) <= _EXACT * size:
            return columns, rows, 0.0
        row = rest[i] / rest[i, j]
        rest -= np.outer(rest[:, j], row)
        columns, rows = [*columns, int(j)], np.vstack([rows - np.outer(rows[:, j], row), row])
    return columns, rows, float(abs(rest).sum() / abs(samples).sum())


def _panels(until: float, count: int) -> Floats:
    """The Gauss nodes of `count` equal panels."""
    return (np.arange(count)[:, None] + quadrature(_TERMS, _TERMS)[0]).ravel() * (until / count)


def forcing(system: System, inputs: Mapping[int, Signal], times: Floats, count: int) -> Forcing:
    """From samples at `count` Gauss nodes along each axis, and in time as many as it takes."""
    (nodes, analysis), steps, until = quadrature(count, count), len(times) - 1, times[-1]
    profiles, probes, missed = [], [], 0.0
    for i, signal in inputs.items():
        axes = system.fields[i].axes
        panels = np.clip(_SAMPLES // (_TERMS * count ** len(axes)), 1, 4096 if not axes else 200)
        moments = np.concatenate([times[[0, -1]], _panels(until, int(panels))])
        samples = sample(signal, moments, [nodes] * len(system.axes))
        shape = samples.shape[1:]
        columns, rows, error = _separate(samples.reshape(len(moments), -1))
        rows, missed = rows.reshape(-1, *shape), max(missed, error)
        for k in axes:
            rows = along(rows, k + 1, analysis)
        profiles += [(i, row) for row in rows]
        places = np.indices(shape).reshape(len(shape), samples[0].size)[:, columns]
        probes += [(signal, nodes[places])] * bool(columns)

    def amplitudes(at: Floats) -> Floats:
        parts = [signal(at[:, None], *points) for signal, points in probes]
        return np.hstack([np.zeros((len(at), 0)), *parts])

    panels, error = 1, 0.0
    # Few output times must not hide a short pulse.
    while probes and steps * panels < 128:
        panels *= 2
    while True:
        values = amplitudes(_panels(until, steps * panels))
        values = values.reshape(steps, panels, _TERMS, len(profiles))
        series = np.einsum("kn,spnr->sprk", quadrature(_TERMS, _TERMS)[1], values)
        sizes = abs(series).sum(axis=(0, 1))
        error = float((sizes[:, -2:].sum(1) / (sizes.sum(1) + 1e-300)).max(initial=0.0))
        if error <= _EXACT or 2 * panels * len(profiles) > _PANELS or 2 * series.size > _SAMPLES:
            return Forcing(profiles, amplitudes(times), series, max(error, missed))
        panels *= 2


def march(M: Floats, B: Floats, start: Floats, step: float, series: Floats) -> Floats:
    """z at each step, as [time, entry]. `series` is as in `Forcing`."""
    (steps, panels, ranks, _), n = series.shape, len(M)
    if not ranks and is_symmetric(M):
        rates, vectors = np.linalg.eigh(M)
        growth = np.exp(step * np.outer(np.arange(steps + 1), rates))
        z: Floats = (growth * (start @ vectors)) @ vectors.T
        return z
    # The coefficients q of a(t + .) obey q' = D q, so one exponential holds all the integrals.
    h, scales = step / panels, abs(B).max(axis=0) + 1e-300
    joint = np.zeros((n + ranks * _TERMS,) * 2)
    joint[:n, :n], joint[:n, n:] = h * M, np.kron(B / scales, basis(np.zeros(1), _TERMS))
    joint[n:, n:] = np.kron(np.eye(ranks), differentiation(_TERMS))
    flow, gains = np.hsplit(expm(joint)[:n], [n])
    gains = gains * np.repeat(h * scales, _TERMS)
    for _ in range(panels.bit_length() - 1):
        flow, gains = flow @ flow, np.hstack([flow @ gains, gains])
    z = np.vstack([start, series.reshape(steps, -1) @ gains.T])
    for k in range(steps):
        z[k + 1] += flow @ z[k]
    return z
