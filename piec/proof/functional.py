"""The Lyapunov functional of a certificate, as an operator."""

from __future__ import annotations

from functools import reduce
from math import prod
from operator import add

from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE
from piec.errors import InputError
from piec.pie.atoms import over_norm
from piec.pie.convert import convert
from piec.pie.corners import corners
from piec.pie.norms import gram_measure
from piec.pie.system import System
from piec.proof.certificate import Certificate
from piec.proof.check import multiplied, unknowns
from piec.proof.identities import Product, images_of, squares, weighted
from piec.proof.layout import Leaf


def _single(certificate: Certificate) -> tuple[System, Leaf]:
    system, ranges, _, _, proof, *_ = certificate.document
    if not isinstance(proof, Leaf):
        raise InputError("this interval needs several Lyapunov functionals; solve at one value")
    return next(corners(system, ranges)), proof


def on_fundamental_state(certificate: Certificate) -> Operator:
    """M on the unit box, with V = <f, M f>."""
    system, leaf = _single(certificate)
    images = images_of(system, convert(system, forced=False).fields)
    terms = squares(system, leaf.ansatz.lyapunov, images, "lyapunov")
    return reduce(add, (multiplied(term, unknowns(leaf)) for term in terms))


def on_derivatives(certificate: Certificate) -> Operator:
    """P on the user's box, with V = <d, P d> for the column d of the norm's derivatives."""
    system, leaf = _single(certificate)
    box, norm, measure = system.box, leaf.ansatz.norm, gram_measure(system)
    parts = Operator.identity(box.unit(), tuple(system.states[part.field].axes for part in norm))
    terms = []
    for n, block in enumerate(leaf.ansatz.lyapunov):
        rows = Operator.stack(
            parts.box, parts.source, (over_norm(a, norm, parts, measure) for a in block.atoms)
        )
        terms.append(
            multiplied(
                Product(rows, ("lyapunov", n), weighted(block, rows, measure)), unknowns(leaf)
            )
        )
    stretch = [
        prod((a.length**n for a, n in zip(box.axes, part.orders, strict=True)), start=ONE)
        for part in norm
    ]
    scaled = (
        ((i, j), (factors, c * stretch[i] * stretch[j] / box.volume(parts.target[i])))
        for (i, j), (factors, c) in reduce(add, terms).terms()
    )
    return Operator.of(box, parts.target, parts.source, scaled).simplified()
