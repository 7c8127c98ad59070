"""A small file cannot ask the checker for hours, and large honest ones are not refused."""

import json
import random
from pathlib import Path

import pytest

from piec import Certificate, LimitError
from piec.proof import layout
from piec.proof.cost import require_affordable

FOLDER = Path(__file__).parents[1] / "certificates"
PLAIN = ("derivative", 0, 0)


def long_number(digits, seed=0):
    draw = random.Random(seed).randrange
    return f"{draw(10 ** (digits - 1), 10**digits)}/{draw(10 ** (digits - 1), 10**digits)}"


def document(axes=1, order=2, power=0, steps=(), states=1, low="0", entry=None, degree=0):
    """For u_t = -r^degree x^power u, with a block for each state. Its identity is false."""
    every = list(range(axes))
    atoms = [[[i, *[list(step)] * axes] for step in (PLAIN, *steps)] for i in range(states)]
    gram = [
        [entry(i * 100 + j) if entry else "1/8" for j in range(i)] + ["99"]
        for i in range(len(steps) + 1)
    ]
    term = {
        "coefficient": [[["-1", [degree]]], [["1", []]]],
        "factors": [["multiply", 0, power, 0]] * axes,
    }
    blocks = [{"weight": None, "atoms": listed} for listed in atoms]
    data = json.loads((FOLDER / "stability.json").read_text())
    data["values"] = [["1", "2"]]
    data["system"] |= {
        "axes": [{"name": "xyz"[k], "low": low, "high": "100"} for k in every],
        "states": [
            {"name": f"u{i}", "axes": every, "orders": [order] * axes} for i in range(states)
        ],
        "dynamics": [{"axes": every, "terms": [term | {"field": i}]} for i in range(states)],
        "conditions": [],
    }
    norm = [[i] + [0] * axes for i in range(states)]
    data["proof"] |= {
        "basis": {"norm": norm, "lyapunov": blocks, "slack": blocks, "lift": []},
        "lyapunov": [gram] * states,
        "slack": [[gram] * states] * (degree + 1),
    }
    return data


ROUGH = [("derivative", -64, 64)]
LOCAL = [("derivative", order, degree) for order in (-2, -1, 1) for degree in range(4)]
SLOW = {
    "three axes": {"axes": 3, "order": 16, "power": 64, "steps": ROUGH},
    "two axes": {"axes": 2, "steps": ROUGH},
    "one axis": {"steps": [("derivative", -64 + n, 64) for n in range(4)]},
    "high orders": {"axes": 3, "order": 16},
    "long entries": {"steps": LOCAL, "entry": lambda seed: long_number(4000, seed)},
    "a long end": {"power": 64, "low": long_number(4000)},
    "many control points": {"degree": 256, "steps": [("derivative", -20, 20)]},
}
LARGE = {
    "100 states": {"states": 100, "steps": LOCAL},
    "three axes": {"axes": 3, "order": 0, "steps": LOCAL},
    "60 moments": {"steps": [("moment", n, 0) for n in range(60)]},
}


@pytest.mark.parametrize("name", SLOW)
def test_a_slow_certificate_is_refused(name):
    with pytest.raises(LimitError, match="past the limit of"):
        require_affordable(layout.read(document(**SLOW[name])))


@pytest.mark.parametrize("name", LARGE)
def test_a_large_certificate_is_not(name):
    assert require_affordable(layout.read(document(**LARGE[name]))) is None


def test_the_check_asks_first(tmp_path):
    data = document(**SLOW["three axes"])
    # Without the limit, the check would stop at this constant.
    data["proof"]["constants"]["floor"] = "-1"
    (tmp_path / "slow.json").write_text(json.dumps(data))
    with pytest.raises(LimitError):
        Certificate.load(tmp_path / "slow.json").check()


def with_witness(data):
    data["claim"]["analysis"] = "instability"
    data["proof"] |= {"constants": {"growth": "1"}, "witness": [[["1", 128, 128, 128]]]}


def with_derivatives(data):
    formula = ["*", ["sin", "x0"], ["exp", "x0"]]
    for _ in range(30):
        formula = ["diff", formula, "x0"]
    field = {"name": "n", "axes": [], "orders": [0] * 3}
    data["system"]["nonlinearities"] = [[field, formula, [{"axes": [], "terms": []}]]]


def with_delay(data):
    data["system"]["parameters"] = [{"name": name, "constant": ""} for name in "abcde"]
    data["values"] *= 5
    data["system"]["positive"] = [{"name": "tau", "value": [[["1", [99] * 5]], [["1", []]]]}]


@pytest.mark.parametrize("change", [with_witness, with_derivatives, with_delay])
def test_each_later_part_of_the_format_counts(change):
    data = document(axes=3)
    require_affordable(layout.read(data))
    change(data)
    with pytest.raises(LimitError):
        require_affordable(layout.read(data))
