"""The graded bases, against the sizes that counting their atoms gives."""

import pytest
from evolving import box
from uncompiled import uncompiled

from piec import LimitError
from piec.limits import MAX_LEVEL
from piec.lpi.bases import cone, graded, heads
from piec.pie.system import Field

ROD = [Field("u", (0,), (0,))]


@pytest.mark.parametrize("level", range(5))
def test_a_plain_field_has_a_square_number_of_atoms(level):
    """level + 1 multiples of u, and level (level + 1) / 2 each of integrals and of moments."""
    assert len(graded(list(heads(0, (0,))), ROD, [level])) == (level + 1) ** 2


@pytest.mark.parametrize("level", range(1, 4))
def test_levels_nest_and_a_cross_is_part_of_the_full_cone(level):
    families, plate = list(heads(0, (1, 1))), [Field("u", (0, 1), (1, 1))]
    cross, full, above = (
        set(cone(families, plate, [n], lean)[0].atoms)
        for n, lean in ((level, True), (level, False), (level + 1, False))
    )
    assert cross <= full < above


def test_structure_analysis_keeps_the_boundary_values_that_are_damped():
    """An outflow's value is dissipated, and no derivative is."""
    model, t, u, x = box(1)
    model.equation(u.diff(t), -u.diff(x) - u)
    model.boundary(u.subs(x, 0), 0)
    module = uncompiled(model, level=0)
    slack = module.solve().prove().document.proof.ansatz.slack[0].atoms
    kinds = {(step.kind, max(step.order, 0)) for atom in slack for step in atom.steps}
    assert ("high", 0) in kinds and ("derivative", 1) not in kinds


@pytest.mark.parametrize("level", [-1, MAX_LEVEL + 1])
def test_a_level_has_limits(level):
    model, t, X = box(0)
    model.equation(X.diff(t), -X)
    with pytest.raises(LimitError, match="level"):
        uncompiled(model, level=level)
