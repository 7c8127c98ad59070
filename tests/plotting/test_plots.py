"""What the pictures hold, and when they are refused."""

import sys

import numpy as np
import pytest
from evolving import box, delay, heat, run, wave
from matplotlib.figure import Figure

import piec
from piec import InputError
from piec.frontend.normalise import normalise
from piec.plotting import plots, spectra

R, L = np.linspace(0, 3, 4), np.array([2.0, 1.0, 3.0])


@pytest.fixture
def drawn(monkeypatch):
    """The figures that have been saved."""
    figures, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", saving)
    return figures


@pytest.fixture(scope="module")
def lagging():
    return piec.compile(delay())


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_repeatable(tmp_path, name, start):
    contents = []
    for _ in range(2):
        plots.sweep(["r"], [R], R < 2, None, tmp_path / name)
        contents.append((tmp_path / name).read_bytes())
    assert contents[0].startswith(start)
    assert contents[0] == contents[1]
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_curve_shows_only_certified_values(tmp_path, drawn):
    plots.sweep(["k", "r"], [[7], R], [R < 2], [R + 1], tmp_path / "a.png", "gain")
    (axes,) = drawn[0].axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [1, 2, np.nan, np.nan])
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_title()) == ("r", "gain", "k = 7")


@pytest.mark.parametrize("valued", [False, True])
def test_a_map_sorts_its_points(tmp_path, drawn, valued):
    values = np.outer(R, L)
    plots.sweep(["r", "L"], [R, L], values < 4, values if valued else None, tmp_path / "a.png")
    cells, expected = drawn[0].axes[0].collections[0].get_array(), np.outer(np.sort(L), R)
    np.testing.assert_array_equal(cells.mask, expected >= 4)
    np.testing.assert_array_equal(cells.compressed(), expected[expected < 4] if valued else 1)


def test_sweeps_at_the_edge(tmp_path):
    plots.sweep(["r"], [[0.0]], [True], [1.0], tmp_path / "a.png")
    plots.sweep(["r", "L"], [R, L], np.zeros((4, 3)), None, tmp_path / "a.png")
    with pytest.raises(InputError, match="one or two parameters"):
        plots.sweep("abc", [R] * 3, np.ones((4, 4, 4)), None, tmp_path / "b.png")


@pytest.mark.parametrize(
    ("model", "titles"),
    [
        (wave(1), ["u", ""]),
        (heat(2), ["u at t = 0", "u at t = 0.1", ""]),
        (heat(3), ["u at t = 0, z = 0.5", "u at t = 0.1, z = 0.5", ""]),
    ],
)
def test_the_solution_in_each_dimension(tmp_path, drawn, model, titles):
    found = run(model, {"u": lambda *x: np.prod(np.sin(np.pi * np.array(x)), 0)}, 0.1, resolution=7)
    found.plot(tmp_path / "a.png")
    assert [axes.get_title() for axes in panels(drawn[0])] == titles
    assert drawn[0].axes[0].images[0].get_array().max() == pytest.approx(1, abs=1e-4)
    np.testing.assert_array_equal(panels(drawn[0])[-1].lines[0].get_ydata(), found.norms)


def test_names_stay_text(tmp_path, drawn):
    model, t, u = box(0)
    model.equation(u.diff(t), -u)
    names = [r"$\nosuch{$", "_a"]
    for state in map(model.state, names):
        model.equation(state.diff(t), u)
    run(model, {"u": 1}, 1).plot(tmp_path / "a.svg")
    shown = [text.get_text() for text in drawn[0].axes[0].get_legend().get_texts()]
    assert shown == ["u", r"\$\nosuch{\$", "_a"]
    plots.sweep(names, [R, L], np.ones((4, 3)), np.ones((4, 3)), tmp_path / "a.pdf", names[0])


def test_the_envelope(tmp_path, drawn, lagging):
    result, found = lagging.solve(), lagging.simulate({"u": 1}, 5)
    found.plot(tmp_path / "a.png", result)
    bound = result.K * np.exp(-result.rate * found.times) * 2**0.5
    np.testing.assert_allclose(drawn[0].axes[-1].lines[1].get_ydata(), bound)
    found.plot(tmp_path / "a.png", lagging.solve(r=2))
    assert len(drawn[1].axes[-1].lines) == 1
    with pytest.raises(InputError, match=r"the result is for r = 0\.5"):
        found.plot(tmp_path / "b.png", lagging.solve(r=0.5))
    with pytest.raises(InputError, match="another system"):
        run(heat(1, r=1), {}, 1).plot(tmp_path / "b.png", result)
    assert not (tmp_path / "b.png").exists()


def test_the_kernel(tmp_path, drawn, lagging):
    result, s = lagging.solve(), np.linspace(0, 1, 201)
    result.plot(tmp_path / "a.png")
    assert drawn[0].get_supxlabel() == f"P[u, u] = {result.lyapunov[0, 0](0, 0):.4g}"
    lines = panels(drawn[0])[0].lines
    multiplier = result.lyapunov[1, 1](s, part="multiplier")
    assert any(np.allclose(line.get_ydata(), multiplier) for line in lines)
    with pytest.raises(InputError, match="not certified"):
        lagging.solve(r=2).plot(tmp_path / "b.png")


def test_refusals_leave_no_file(tmp_path, monkeypatch):
    found = run(heat(1), {}, 1)
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        found.plot(tmp_path / "a.gif")
    with pytest.raises(InputError, match="cannot write"):
        found.plot(tmp_path / "nowhere" / "a.png")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        found.plot(tmp_path / "a.png")
    assert list(tmp_path.iterdir()) == []


def test_a_map_tells_three_verdicts_apart():
    figure = plots.sweep(["r"], [R], R < 1, None, unstable=R > 1.5)
    keys = [text.get_text() for text in figure.legends[0].get_texts()]
    assert keys == ["certified", "probably unstable", "undecided"]
    cells = [~mesh.get_array().mask.ravel() for mesh in figure.axes[0].collections]
    np.testing.assert_array_equal(cells, [R < 1, R > 1.5])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_spectrum_and_the_critical_mode():
    system = normalise(heat(1))
    *_, dots, line = spectra.spectrum(system, [5], rate=4).axes[0].lines
    np.testing.assert_allclose(dots.get_xdata()[:3], 5 - (np.pi * np.arange(1, 4)) ** 2)
    assert list(line.get_xdata()) == [-4, -4]
    x, u = spectra.mode(system, [5]).axes[0].lines[0].get_data()
    np.testing.assert_allclose(u, np.sin(np.pi * x), atol=1e-8)


def test_the_frequency_response_and_the_outputs():
    model, t, u = box(0)
    model.equation(u.diff(t), -u + model.disturbance("w"))
    with pytest.raises(InputError, match="needs a disturbance and an output"):
        spectra.response(normalise(model), [])
    model.output("z", 2 * u)
    curve, bound = spectra.response(normalise(model), [], gain=2.5).axes[0].lines
    np.testing.assert_allclose(curve.get_ydata(), 2 / np.hypot(1, curve.get_xdata()))
    assert list(bound.get_ydata()) == [2.5, 2.5]
    t, z = run(model, None, 1, inputs={"w": 1}).plot().axes[1].lines[0].get_data()
    np.testing.assert_allclose(z, 2 - 2 * np.exp(-t), atol=1e-12)
