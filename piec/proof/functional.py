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


def on_unit_box(system: System, leaf: Leaf) -> Operator:
    """P with V = <d, P d>, for the column d of the norm's derivatives on the unit box."""
    norm, measure = leaf.ansatz.norm, gram_measure(system)
    space = tuple(system.states[part.field].axes for part in norm)
    parts = Operator.identity(system.box.unit(), space)
    total = Operator(parts.box, space, space, {})
    for n, block in enumerate(leaf.ansatz.lyapunov):
        images = (over_norm(atom, norm, parts, measure) for atom in block.atoms)
        rows = Operator.stack(parts.box, space, images)
        square = Product(rows, ("lyapunov", n), weighted(block, rows, measure))
        total += multiplied(square, unknowns(leaf))
    return total


def on_derivatives(certificate: Certificate) -> Operator:
    """P on the user's box, with V = <d, P d> for the column d of the norm's derivatives."""
    system, leaf = _single(certificate)
    box, norm, unit = system.box, leaf.ansatz.norm, on_unit_box(system, leaf)
    stretch = [
        prod((a.length**n for a, n in zip(box.axes, part.orders, strict=True)), start=ONE)
        for part in norm
    ]
    scaled = (
        ((i, j), (factors, c * stretch[i] * stretch[j] / box.volume(unit.target[i])))
        for (i, j), (factors, c) in unit.terms()
    )
    return Operator.of(box, unit.target, unit.source, scaled).simplified()
