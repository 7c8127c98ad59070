"""Spec files: their mistakes, the limits, and the ways in which people save and name them."""

import re
import sys
from pathlib import Path

import pytest

from piec.errors import InputError, LimitError, SpecError
from piec.frontend.loader import load
from piec.frontend.normalise import normalise

HEAD = """\
from sympy import *
from piec import Model
model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=2)
u = model.state("u", x)
eq, bc = model.equation, model.boundary
"""
HEAT = "eq(u.diff(t), u.diff(x, 2) + r * u)\n"
WAVE = "eq(u.diff(t, 2), u.diff(x, 2))\n"
LEFT = "bc(u.subs(x, 0), 0)\n"
ENDS = LEFT + "bc(u.subs(x, 1), 0)\n"
GOOD = HEAD + HEAT + ENDS
PLATE = HEAT + ENDS + 'y = model.space("y", 0, 1); p = model.state("p", x, y)\n'


@pytest.fixture
def system(tmp_path):
    def run(text, name="spec.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return normalise(load(path))

    return run


def term(text):
    return f"{ENDS}eq(u.diff(t), u.diff(x, 2) + {text})"


#: The last line of each is the one to blame.
MISTAKES = [
    (term("u.subs(t, t - u)"), "nonlinear"),
    (term("sqrt(r) * u"), r"sqrt\(r\) is not rational"),
    (term("Symbol('k') * u"), "symbol k is not declared"),
    (term("Function('f')(x) * u"), r"f\(x\) is not declared"),
    (term("float('nan') * u"), "NaN or infinity"),
    (term("oo * u"), "NaN or infinity"),
    (term("u / 0"), "NaN or infinity"),
    (term("u / ((r + 1)**2 - r**2 - 2*r - 1)"), "divides by zero"),
    (term("u.subs(t, t + 1)"), "negative delay -1"),
    (term("u.subs(t, t + r)"), "negative delay -r"),
    (term("u.subs(t, t / 2)"), "constant delay"),
    (term("u.subs(t, t - x)"), "constant delay"),
    (term("Integral(u, (t, 0, t))"), "over time"),
    (term("Integral(u, x)"), "lacks its limits"),
    (term("u.subs(x, 1 - x)"), "not an end"),
    (term("model.disturbance('w', x).diff(x)"), "disturbance w .* no derivative"),
    (term("model.disturbance('w', x).subs(x, 0)"), "disturbance w .* boundary value"),
    (term("model.disturbance('w').diff(t)"), "time derivative of the disturbance w"),
    (HEAT + LEFT + "bc(u.subs(x, 2), 0)", r"x = 2, which lies outside the domain \[0, 1\]"),
    (HEAT + LEFT + "bc(u.subs(t, 0), 0)", "no initial conditions"),
    (
        HEAT + LEFT + "bc(u.subs(x, 1).diff(x), 0)",
        r"before you substitute, as in u.diff\(x\).subs\(x, 1\)",
    ),
    (HEAT + LEFT + "bc(u, 0)", "not hold on a boundary"),
    (HEAT + LEFT + "bc(u.diff(x).subs(x, 1), u)", "not hold on a boundary"),
    (HEAT + LEFT + "bc(u.subs(x, 1) == 0, 0)", "False is not a scalar expression"),
    (HEAT + LEFT + "bc(2 * u.subs(x, 0), 0)", "repeats spec.py:10"),
    (HEAT + ENDS + "bc(u.subs(x, 0), r * u.subs(x, 1))", "repeats spec.py:10, spec.py:11"),
    (HEAT + "bc(u.subs(x, 0), r)\nbc(u.subs(x, 0) / r, 1)", "repeats spec.py:10"),
    (HEAT + LEFT + "bc(u.subs(x, 0), 1)", "contradicts spec.py:10"),
    (HEAT + LEFT + "bc(u.subs(x, 0), model.disturbance('w'))", "contradicts"),
    (HEAT, "too few .* need 2 and the spec gives 0"),
    (LEFT + HEAT, "too few .* u along x"),
    (LEFT + WAVE, "too few .* need 2 and the spec gives 1"),
    (HEAT + ENDS + "bc(u.diff(x).subs(x, 0), 0)", "too many"),
    (WAVE + ENDS + "bc(u.diff(x).subs(x, 0), 0)", "too many"),
    (PLATE + "bc(p.subs(x, 0), 0)\neq(p.diff(t), p.diff(x) + p.diff(y))", "too few .* p along y"),
    (PLATE + "eq(p.diff(t), u.subs(x, y))", "another variable in place of x"),
    (PLATE + "eq(p.diff(t), Integral(p.subs(y, x), (x, 0, 1)))", "diagonal"),
    (HEAT + ENDS + "v = model.state('v', x)", "v has no equation"),
    (HEAT + ENDS + WAVE, "already has an equation, at spec.py:9"),
    (HEAT + ENDS + "X = model.state('X'); eq(X.diff(t), u)", "depends on x, but X does not"),
    ("eq(u, u.diff(x))", "left side"),
    ("eq(u.diff(t, 3), u)", "left side"),
    ("eq(u.diff(t), u.diff(t))", "cancels"),
    ("eq(u.diff(t), 'u_xx')", "not a scalar expression"),
    ("eq(model.state('v', size=2).diff(t), ones(3, 1))", "2 entries and the right side 3"),
    ("model.state('v', t, x)", "leave time out"),
    ("model.state('v', x, x)", "twice"),
    ("model.state('v', size=0)", "positive whole number"),
    ("model.state('r')", "already declared at spec.py:6"),
    ("model.state(x)", "not a name"),
    ("model.parameter('k', default=float('inf'))", "NaN or infinity"),
    ("model.parameter('k', default=r)", "give a real number"),
    ("model.space('y', 1, 0)", "empty"),
    ("model.space('y', 0, x)", "must be a box"),
    ("model.output('z', u); model.output('z', u)", "already an output"),
    ("def f():\n    return 1\nf(); k = 1 / 0", "ZeroDivisionError"),
    ("eq(u.diff(t), k * u)", "NameError: name 'k'"),
    ("import no_such_helper", "ModuleNotFoundError"),
    ("eq(u.diff(t), 2 u)", "syntax error"),
    ("import sys; sys.exit(0)", "exits"),
    (HEAT + ENDS + "other = Model()", r"several Models \(model, other\)"),
]


@pytest.mark.parametrize(("body", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_names_its_line_its_cause_and_a_mend(system, body, words):
    with pytest.raises(SpecError, match=words) as caught:
        system(HEAD + body)
    assert caught.value.location == f"spec.py:{len((HEAD + body).splitlines())}"
    assert re.search("; [a-z]", caught.value.message)


def test_a_spare_condition_does_not_make_up_for_another_field(system):
    body = "v = model.state('v', x); eq(v.diff(t), v.diff(x, 2)); bc(v.subs(x, 0), 0)\n"
    with pytest.raises(SpecError, match="too many boundary conditions for u "):
        system(GOOD + body + "bc(u.diff(x).subs(x, 0), 0)")


@pytest.mark.parametrize(
    "body",
    [
        HEAT + LEFT + "bc(u.diff(x).subs(x, 0), 0)",
        ENDS + "v = model.state('v', x); eq(u.diff(t), v.diff(x)); eq(v.diff(t), u.diff(x))",
        PLATE + "eq(p.diff(t), p.diff(x, y)); bc(p.subs({x: 0, y: 0}), 0)",
        HEAT + ENDS + "alias = model",
        term("Symbol('r') * u"),
        term("r * Integral(u.subs(x, Symbol('r')), (Symbol('r'), 0, x))"),
    ],
    ids=["one side", "one field", "corner", "alias", "namesake", "namesake as dummy"],
)
def test_what_is_unusual_but_right_is_accepted(system, body):
    assert system(HEAD + body).states[0].name == "u"


@pytest.mark.parametrize(
    "body",
    [
        term("(1 + x)**10**6 * u"),
        term("((1 + x)**30 + 1)**30 * u"),
        term("((1 + r)**30 + 1)**30 * u"),
        term("sum(model.parameter(f'k{i}', 1) for i in range(30))**30 * u"),
        term("Derivative(u, (x, 10**6))"),
        term("10**5000 * u"),
        "model.state('v', x, size=10**9)",
        "[model.space(name, 0, 1) for name in 'yzw']",
        PLATE + "q = model.state('q', x, y, model.space('z', 0, 1)); eq(p.diff(t), 0)\n"
        "eq(q.diff(t), q.subs(t, t - 1))",
    ],
)
def test_past_a_limit_the_spec_is_refused(system, body):
    line = len((HEAD + body).splitlines())
    with pytest.raises(LimitError, match=f"^spec.py:{line}: .* past the limit"):
        system(HEAD + body)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "spec.py:1: .* no Model"),
        ("import piec\nm = piec.Model()", "spec.py:2: .* no state"),
        ("\n\n# café".encode("cp1252"), "spec.py:3: .* save it as UTF-8"),
        (b"PK\3\4\0\0", "spec.py:1: .* not Python source"),
    ],
)
def test_a_file_that_is_no_spec(system, text, words):
    with pytest.raises(SpecError, match=words):
        system(text)


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        load(tmp_path / "none.py")
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(system, encoding, newline):
    text = f"# λ, café\n{GOOD}".replace("\n", newline)
    assert system(text.encode(encoding)) == system(GOOD)


def test_a_declared_encoding(system):
    assert system(f"# coding: cp1252\n# café\n{GOOD}".encode("cp1252")) == system(GOOD)


@pytest.mark.parametrize("name", ["2d-heat.py", "mes modèles/été 1.py", "sympy.py", "piec.py"])
def test_file_names(system, name):
    assert system(GOOD, name) == system(GOOD)


@pytest.mark.parametrize("name", ["λ", r"\alpha_{1}", "lambda", "t", "s", "p0", "pi", "sin", "a b"])
@pytest.mark.parametrize("old", ['"x"', '"r"', '"u"'])
def test_any_text_is_a_name(system, old, name):
    found, expected = system(GOOD.replace(old, repr(name))), system(GOOD)
    assert (found.dynamics, found.conditions) == (expected.dynamics, expected.conditions)
    assert name in (found.axes[0].name, found.parameters[0].name, found.states[0].name)


def test_a_changed_spec_or_helper_is_read_again(system, tmp_path):
    text = HEAD + "from tools.gains import k\nimport offset\n" + term("(k + offset.c) * u")
    (tmp_path / "tools").mkdir()
    (tmp_path / "offset.py").write_text("c = 10", encoding="utf-16")
    search_path = list(sys.path)
    for k, spec, total in [(1, text, 11), (2, text, 12), (2, text.replace("k +", "k -"), -8)]:
        (tmp_path / "tools" / "gains.py").write_text(f"k = {k}")
        assert system(spec).dynamics[0].terms[0].coefficient == total
    helpers = load(tmp_path / "spec.py").helpers
    assert helpers == (tmp_path / "offset.py", tmp_path / "tools" / "gains.py")
    assert sys.path == search_path
    assert not {"offset", "tools", "tools.gains"} & set(sys.modules)


def test_a_mistake_in_a_helper_names_the_helper(system, tmp_path):
    (tmp_path / "gains.py").write_text("\nk = 1 / 0")
    with pytest.raises(SpecError, match=r"^gains\.py:2: .*ZeroDivisionError"):
        system("import gains")


def test_prints_go_to_standard_error(system, capsys):
    system(GOOD + "print('hello')\nif __name__ == '__main__': print('main')")
    assert tuple(capsys.readouterr()) == ("", "hello\n")


def test_the_example_in_the_manual(system):
    page = (Path(__file__).parents[2] / "docs" / "spec.md").read_text(encoding="utf-8")
    found = system(page.split("```python")[1].split("```")[0])
    assert [state.name for state in found.states] == ["u", "X", "X_past"]
