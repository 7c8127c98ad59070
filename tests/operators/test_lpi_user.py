"""LPIs written with the public builder, against closed forms."""

import runpy
from math import pi
from pathlib import Path

import pytest
import sympy

import piec
from piec import LPI, PI, Domain, InputError
from piec.errors import DegenerateError, LimitError

EXAMPLES = Path(__file__).parents[2] / "examples"
x, y, r = sympy.symbols("x y r")
LINE = Domain((x, 0, 1), parameters=[r])
(theta,) = LINE.dummies
R, X = LINE.R, LINE.L2()
ONE, V = PI.identity(X), PI(X, X, lower=1)
#: u = DIRICHLET u_xx where u(0) = u(1) = 0, and u = ROBIN u_xx where u(0) = u(1) + u_x(1) = 0.
DIRICHLET = PI(X, X, lower=(x - 1) * theta, upper=(theta - 1) * x)
ROBIN = PI(X, X, lower=(x / 2 - 1) * theta, upper=(theta / 2 - 1) * x)


@pytest.mark.parametrize(("name", "truth"), [("volterra", 2 / pi), ("poincare", 1 / pi)])
def test_the_examples_bound_their_constants_from_above(name, truth):
    assert truth < runpy.run_path(str(EXAMPLES / "lpi" / f"{name}.py"))["bound"] < truth + 1e-4


def heat(T=DIRICHLET, cone="graded", defaults=None):
    """The paper's stability LPI for u_t = u_xx + r u."""
    lpi, A = LPI(LINE, defaults), ONE + r * T
    P = lpi.positive(X, 0, cone=cone) + 0.001
    lpi.require(A.H @ P @ T + T.H @ P @ A <= -0.001 * T.H @ T)
    return lpi, P


@pytest.mark.parametrize("cone", ["graded", "omega"])
def test_the_stability_lpi_with_a_lyapunov_operator_in_either_cone(cone):
    lpi, P = heat(cone=cone)
    solution = lpi.solve(r=9.86)
    assert solution.certified and not lpi.solve({r: 9.87})
    found, u = solution[P], x * (1 - x)
    assert found == found.H
    assert sympy.integrate(u * found(u), (x, 0, 1)) > 0
    assert sympy.integrate(u * found(u.diff(x, 2) + 9.86 * u), (x, 0, 1)) < 0


def test_the_stability_lpi_with_omega_as_its_slack_has_no_interior():
    lpi, T = LPI(LINE, reduce=False), DIRICHLET
    P, A = lpi.positive(X, 0, cone="omega") + 1, ONE + r * T
    lpi.require(A.H @ P @ T + T.H @ P @ A <= 0, 2, cone="omega")
    assert lpi.compile().problem.rungs[0].tables.blocks == (1, 3, 3, 15, 15)
    stable, unstable = (lpi.solve(r=value, warm=False) for value in (1, 20))
    assert not stable.certified and abs(stable.margin) < 1e-8
    assert not unstable.certified


def test_omega_is_spanned_by_the_papers_monomials():
    """Z* Z + Z* g Z over the printed Z_1 has Gram matrices I, so it is inside Omega_1 only."""
    rows = [PI(X, X, m) for m in (1, x)]
    rows += [PI(X, X, **{word: m}) for word in ("lower", "upper") for m in (1, x, theta)]
    Z, g = PI.block([[row] for row in rows]), PI(X**8, X**8, x * (1 - x))
    for degree in (0, 1):
        lpi = LPI(LINE, reduce=False)
        lpi.require(Z.H @ Z + Z.H @ g @ Z >= 0, degree, cone="omega")
        assert lpi.solve().certified == (degree == 1)


def test_the_papers_own_lpi_in_two_dimensions():
    lpi = runpy.run_path(str(EXAMPLES / "paper" / "paper_lpi.py"))["paper_lpi"](0)
    assert lpi.compile().problem.rungs[0].tables.blocks == (1, 9, 9, 9, 9)
    assert not lpi.solve(r=20).certified


def test_a_boundary_value_that_dissipates_is_kept_even_if_the_default_is_unstable():
    lpi, _ = heat(ROBIN, defaults={r: 30})
    truth = float(sympy.nsolve(sympy.tan(x) + x, 2)) ** 2
    assert truth - 1e-3 < lpi.compile().search("r", 0, 30).value < truth


def test_a_gain_by_blocks():
    """From w to int u, for u_t = u_xx + w, the gain is int x (1 - x) / 2 = 1/12."""
    lpi, T, B, C = LPI(LINE), DIRICHLET, PI(X, R, 1), PI(R, X, 1) @ DIRICHLET
    g, P = lpi.scalar(), lpi.positive(X)
    matrix = lpi.block([[-g, 0, C], [0, -g, B.H @ P @ T], [C.H, T.H @ P @ B, P @ T + T.H @ P]])
    lpi.require(matrix <= 0)
    lpi.minimise(g)
    solution = lpi.solve()
    assert 1 / 12 < solution.value < 1 / 12 + 1e-5
    assert solution[g] == pytest.approx(solution.value)
    assert solution[matrix[2, 1]] == T.H @ solution[P] @ B


def test_a_zero_block_of_the_slack_forces_its_row_to_zero():
    lpi = LPI(LINE)
    g, Q = lpi.scalar(), lpi.operator(X, degree=0)
    lpi.require(lpi.block([[g - V.H @ V, Q - V], [(Q - V).H, PI.zero(X)]]) >= 0)
    lpi.maximise(1 - 2 * g)
    solution = lpi.solve()
    assert -1e-4 < solution.value - (1 - 8 / pi**2) < 0
    assert float(solution[Q](x).subs(x, 1)) == pytest.approx(0.5)


def test_a_conserved_energy_needs_no_slack_at_all():
    zero, slope = PI.zero(X), DIRICHLET.diff(x)
    Z, rate = PI.block([[slope, 0], [0, DIRICHLET]]), PI.block([[zero, slope], [ONE, 0]])
    verdicts = []
    for delta in (0, 0.01):
        lpi = LPI(LINE)
        P = lpi.positive(X**2) + 1
        lpi.require(rate.H @ P @ Z + Z.H @ P @ rate <= -delta * Z.H @ Z)
        verdicts.append(lpi.solve().certified)
    assert verdicts == [True, False]


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [(V + V.H >= 0, True), (V + V.H <= 0, False), (V - V >= 0, True), (V + ONE >= 0, False)],
)
def test_an_inequality_is_not_strict_but_is_self_adjoint(constraint, holds):
    lpi = LPI(LINE)
    lpi.require(constraint)
    assert lpi.solve().certified == holds


def test_an_equation_in_an_indefinite_operator_between_mixed_spaces():
    plane = Domain((x, 0, 2), (y, -1, 1))
    target, source = plane.R * plane.L2(y), plane.L2(x) * plane.L2()
    lpi, K = LPI(plane), PI(target, source, [[x, y], [1, 0]], upper=[[0, 0], [0, x - 3]])
    Q = lpi.operator(target, source, 1)
    lpi.require(2 * Q == K)
    error = (2 * lpi.solve()[Q] - K)([x, x * y])
    assert max(abs(entry.subs(y, 1)) for entry in error) < 1e-12


def test_a_poincare_constant_on_a_square():
    pie = piec.pie_of(EXAMPLES / "paper" / "reaction_diffusion.py")
    lpi, T = LPI(pie.domain), pie.T
    g, (Tx, Ty) = lpi.scalar(), map(T.diff, pie.domain.variables)
    lpi.require(g * T.H @ T <= Tx.H @ Tx + Ty.H @ Ty, level=2, state=T)
    lpi.maximise(g)
    assert 19.7 < lpi.solve().value < 2 * pi**2


def test_scalars_parameters_and_changes(tmp_path):
    lpi = LPI(LINE)
    a, b = lpi.scalar("a"), lpi.scalar("b")
    lpi.require(a + b == 1 / r)
    lpi.require(b <= 2)
    lpi.minimise(a)
    solution = lpi.solve(r=0.25)
    assert (solution.value, solution[r * b / 2 + 1]) == pytest.approx((2, 1.25), abs=1e-4)
    assert 2 <= solution.prove().bound < 2 + 1e-4
    with pytest.raises(DegenerateError, match="denominator"):
        lpi.solve(r=0)
    with pytest.raises(InputError):
        lpi.solve(r=(1, 2))
    lpi.compile(tmp_path, name="mine")
    assert piec.load(tmp_path / "mine").solve(r=1).value == pytest.approx(-1, abs=1e-4)
    late = lpi.scalar("late")
    with pytest.raises(InputError, match="late was not in the LPI"):
        solution[late]
    lpi.require(b >= 3)
    assert lpi.solve().value is None
    with pytest.raises(InputError, match="not certified"):
        lpi.solve()[a]


def test_an_lpi_that_no_machine_holds_is_refused_at_once():
    plane = Domain((x, 0, 1), (y, 0, 1))
    lpi = LPI(plane)
    lpi.require(PI.identity(plane.L2()) >= 0, 12, cone="omega")
    with pytest.raises(LimitError, match="choose a lower level"):
        lpi.compile()


REFUSED = {
    "product of two decision variables": lambda lpi, g, P: P @ P,
    "variables is not linear": lambda lpi, g, P: g * P,
    "quotient by a decision": lambda lpi, g, P: P / g,
    "compose two with @": lambda lpi, g, P: P * V,
    "cannot add": lambda lpi, g, P: P + PI.identity(R),
    "from a space to itself": lambda lpi, g, P: P @ PI(X, R, 1) >= 0,
    "as two": lambda lpi, g, P: 0 <= g <= 1,
    "is no constraint": lambda lpi, g, P: lpi.require(V == V),
    "belongs to another LPI": lambda lpi, g, P: LPI(LINE).require(g >= 0),
    "is not on Domain": lambda lpi, g, P: LPI(Domain((x, 0, 2))).require(V >= 0),
    "not a nonzero space": lambda lpi, g, P: lpi.positive(X**0),
    "unknown cone": lambda lpi, g, P: lpi.positive(X, cone="sos"),
    "no level or degree": lambda lpi, g, P: lpi.require(P >= 0, cone="omega"),
    "past the limit": lambda lpi, g, P: lpi.operator(X, degree=99),
    "has no slack": lambda lpi, g, P: lpi.require(P == V, 2),
    "a state is a PI operator on": lambda lpi, g, P: lpi.require(P >= 0, state=PI(X, R, 1)),
    "objective must be a number": lambda lpi, g, P: lpi.minimise(P),
    "already has an objective": lambda lpi, g, P: (lpi.minimise(g), lpi.maximise(g)),
    "has no constraint": lambda lpi, g, P: lpi.solve(),
    "neither a PI operator nor 0": lambda lpi, g, P: PI.block([[V, P]]),
    "no parameter": lambda lpi, g, P: LPI(LINE, {"q": 1}),
    "needs a Domain": lambda lpi, g, P: LPI(X),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_named(message):
    lpi = LPI(LINE)
    with pytest.raises(InputError, match=message):
        REFUSED[message](lpi, lpi.scalar(), lpi.positive(X))
