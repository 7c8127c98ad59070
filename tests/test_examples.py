"""Each spec of the gallery is proved just inside its true limit, and refused just outside it."""

import re
from math import atanh, cos, exp, pi, sqrt, tan, tanh
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from scipy.optimize import brentq
from scipy.special import jn_zeros

import piec

GALLERY = Path(__file__).parent.parent / "examples"
#: The slowest mode of -u_xxx has the eigenvalue -m^3.
KDV = brentq(lambda m: exp(-1.5 * m) - 2 * cos(sqrt(3) * m / 2 + pi / 3), 3, 5) ** 3
#: At the limit u_xxxx + r u = 0, and with r = 4 b^4, u = cosh(bx) sin(bx) + sinh(bx) cos(bx).
VOLTERRA = 4 * brentq(lambda b: tan(b) + tanh(b), 2, 3) ** 4
#: The flux is continuous where sin(m x) meets sin(m (1 - x) / 2).
LAYERS = brentq(lambda m: 1 / tan(m / 2) + 2 / tan(m / 4), 3.2, 6) ** 2
#: At the wave number 3.117, the classical value for rigid plates.
RAYLEIGH = 1707.762


def below(name, limit, **others):
    """Within 1% on the stable side, and within a millionth on the other."""
    return {name: 0.99 * limit, **others}, {name: (1 + 1e-6) * limit, **others}


#: Stable values, then values that are not stable.
THRESHOLDS = [
    ("burgers", below("r", pi**2 / 5)),
    ("convection", below("Ra", RAYLEIGH)),
    ("counterflow", below("k", pi / 2)),
    ("critical_length", below("L", 10 * pi)),
    ("critical_length", below("L", pi / 100, D=1e-3, r=10)),
    ("delay_boundary", below("k", 1)),
    ("delay_boundary", below("k", -1, tau=0.5)),
    ("delay_field", below("r", pi**2)),
    ("delay_ode", below("tau", pi / 2)),
    ("disk", below("q", jn_zeros(0, 1)[0] ** 2)),
    ("heat2d", below("r", 2 * pi**2)),
    ("heat3d", below("r", 1.5 * pi**2)),
    ("integral_boundary", below("k", 3)),
    ("kdv", below("r", KDV)),
    ("layered_rod", below("q", LAYERS)),
    ("oscillator", ({"c": 0.01}, {"c": 0})),
    ("plate_and_wire", below("r", pi**2 + pi / tanh(pi))),
    ("ring", ({"r": -0.01}, {"r": 0})),
    ("saturation", below("k", tanh(1))),
    ("species", below("k", pi**2)),
    ("thermostat", below("r", pi**2, k=20)),
    ("thermostat", below("r", 4, k=4)),
    ("volterra_source", below("r", VOLTERRA)),
]


def compiled(name, analysis="stability"):
    return piec.compile(GALLERY / f"{name}.py", analysis)


@pytest.mark.parametrize(("name", "sides"), THRESHOLDS, ids=[name for name, _ in THRESHOLDS])
def test_a_threshold_is_met_from_the_stable_side(name, sides):
    package, (stable, unstable) = compiled(name), sides
    assert package.solve().certified
    assert package.solve(stable).prove().claim.rate > 0
    assert not package.solve(unstable).certified


def test_the_beam_keeps_its_energy_unless_friction_feeds_it():
    beam = compiled("beam", "bounded")
    for c in (0, 1):
        result = beam.solve(c=c)
        assert result.norm == "energy"
        assert result.prove().claim.K >= 1
    assert not beam.solve(c=-1e-3).certified


def test_the_string_decays_at_its_true_rate():
    string = compiled("damped_string", "decay")
    assert 0.99 * atanh(0.5) < string.solve().rate <= atanh(0.5)
    assert not string.solve(k=0).certified


def test_the_gain_of_the_rod_is_bounded_from_above():
    rod = compiled("rod_gain", "hinf")
    result = rod.solve()
    result.prove()
    assert 1 <= result.value * sqrt(3) < 1.001
    assert not rod.solve(r=1.001 * pi**2 / 4).certified


def test_every_spec_is_listed_and_tested():
    specs = {path.stem for path in GALLERY.glob("*.py")}
    listed = re.findall(r"\]\((\w+)\.py\)", (GALLERY / "README.md").read_text(encoding="utf-8"))
    tested = {name for name, _ in THRESHOLDS} | {"beam", "damped_string", "rod_gain"}
    assert specs == set(listed) == tested


def test_the_notebook_runs_and_every_answer_displays_itself(tmp_path):
    notebook = nbformat.read(GALLERY / "tour.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        (output,) = cell.outputs
        assert ("image/png" if ".plot(" in cell.source else "text/html") in output.data
        assert "functional" in cell.source or len(output.data["text/plain"]) < 160
