"""Any change to what a certificate says is rejected, and a damaged file is refused."""

import json
import random
from fractions import Fraction
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from commands import run  # noqa: F401

from piec import Certificate, CertificateError, ProofError
from piec.pie.corners import corners
from piec.proof.certificate import MAX_BYTES

FOLDER = Path(__file__).parents[1] / "certificates"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
TINY = Fraction(1, 10**40)


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def at(data, path):
    return reduce(getitem, path, data)


def changed(name, path, value):
    data = stored(name)
    at(data, path[:-1])[path[-1]] = value
    return data


def places(data, path=()):
    """The path of every value below `data`."""
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield (*path, key)
            yield from places(data[key], (*path, key))


def numbers(name, *keys):
    """The paths of the rationals that stand below any of these keys."""
    data = stored(name)
    texts = (p for p in places(data) if set(p) & set(keys) and isinstance(at(data, p), str))
    return [p for p in texts if at(data, p).lstrip("-")[:1].isdigit()]


def nudged(name, path, by=TINY):
    return changed(name, path, str(Fraction(at(stored(name), path)) + by))


@pytest.fixture
def load(tmp_path):
    def load(data):
        path = tmp_path / "certificate.json"
        path.write_bytes(data if isinstance(data, bytes) else json.dumps(data).encode())
        return Certificate.load(path)

    return load


@pytest.mark.parametrize("name", NAMES)
def test_a_gram_entry(load, name):
    paths = numbers(name, "lyapunov", "slack", "lift")
    for path in {paths[0], paths[-1], *random.Random(0).sample(paths, 6)}:
        with pytest.raises(ProofError, match="identity does not hold"):
            load(nudged(name, path)).check()


@pytest.mark.parametrize("name", NAMES)
def test_each_coefficient_end_and_parameter(load, name):
    original = list(corners(*load(stored(name)).document[:2]))
    for path in numbers(name, "dynamics", "outputs", "high", "values", "at"):
        # The identity of h2 has no disturbance: its coefficient is only in the rounded bound.
        impulse = name == "h2" and "dynamics" in path and at(stored(name), path[:5])["field"] == 1
        certificate = load(nudged(name, path, Fraction(1, 10**9) if impulse else TINY))
        if "at" not in path and list(corners(*certificate.document[:2])) == original:
            # It is the coefficient of a parameter whose value is 0.
            assert "coefficient" in path and certificate.parameters["r"] == 0
            continue
        with pytest.raises(ProofError, match="claimed bound" if impulse else "identity does not"):
            certificate.check()


@pytest.mark.parametrize("name", NAMES)
def test_each_claimed_number(load, name):
    for path in numbers(name, "claim"):
        for by in (TINY, -TINY):
            with pytest.raises(ProofError, match=f"the claimed {path[-1]} "):
                load(nudged(name, path, by)).check()


@pytest.mark.parametrize("name", ["stability", "bounded", "strong", "hinf"])
def test_each_boundary_condition(load, name):
    conditions = stored(name)["system"]["conditions"]
    for k, condition in enumerate(conditions):
        factor = ("system", "conditions", k, "terms", 0, "factors", 0, 1)
        other = changed(name, factor, 1 - condition["terms"][0]["factors"][0][1])
        fewer = changed(name, ("system", "conditions"), conditions[:k] + conditions[k + 1 :])
        for data in (other, fewer):
            with pytest.raises(ProofError):
                load(data).check()


@pytest.mark.parametrize(
    ("name", "path", "value", "reason"),
    [
        ("bounded", ("claim", "norm"), "L2", "claimed norm"),
        ("strong", ("claim", "norm"), "energy", "claimed norm"),
        ("bounded", ("proof", "basis", "norm"), [[0, 0], [1, 0]], "does not bound the atoms"),
        ("bounded", ("proof", "basis", "norm"), [[0, 1], [1, 0]], "not one of the state"),
        ("stability", ("proof", "basis", "norm"), [[0, 0], [0, 0]], "not one of the state"),
        ("stability", ("proof", "basis", "norm"), [[0, 0], [0, 1]], "does not hold the norm"),
        ("stability", ("proof", "constants", "floor"), "100", "not positive enough"),
        ("stability", ("proof", "constants", "drain"), "100", "not positive enough"),
        ("stability", ("proof", "constants", "floor"), "0", "constant is not positive"),
        ("stability", ("proof", "constants", "drain"), "-1", "constant is not positive"),
        ("decay", ("proof", "constants", "shift"), "5", "identity"),
        ("hinf", ("proof", "constants", "gain"), "1/13", "identity"),
        ("stability", ("values", 0), ["9", "10"], "one slack for each corner"),
        ("interval", ("values", 0, 1), "10", "identity"),
        ("split", ("proof", "at"), "3", "cut outside"),
        ("stability", ("system", "axes", 0, "high"), "-1", "length of x is not positive"),
        ("stability", ("system", "axes", 0, "high"), "0", "length of x is not positive"),
        ("stability", ("system", "positive"), [{"name": "a delay", "value": "0"}], "a delay"),
        ("stability", ("system", "states", 0, "orders"), [1], "not well-posed|multiplier"),
        (
            "stability",
            ("system", "dynamics", 0, "terms", 0, "coefficient"),
            [[["1", []]], [["1", [1]], ["-9", []]]],
            "denominator is zero",
        ),
    ],
)
def test_a_named_part(load, name, path, value, reason):
    with pytest.raises(ProofError, match=reason):
        load(changed(name, path, value)).check()


def test_an_emptied_basis(load):
    data = stored("stability")
    proof = data["proof"]
    proof["basis"]["slack"], proof["slack"] = [], [[]]
    with pytest.raises(ProofError, match="does not hold the norm"):
        load(data).check()
    # With no V and no slack, the identity would be 0 = 0.
    for blocks, grams in (([], []), ([{"weight": None, "atoms": []}], [[]])):
        proof["basis"]["lyapunov"], proof["lyapunov"] = blocks, grams
        with pytest.raises(CertificateError, match="a list of 1 to"):
            load(data)


def test_zero_gram_matrices(load):
    data = stored("stability")
    for path in numbers("stability", "lyapunov", "slack"):
        at(data, path[:-1])[path[-1]] = "0"
    with pytest.raises(ProofError, match="not positive enough"):
        load(data).check()


def test_a_bounded_system_is_not_passed_off_as_decaying(load):
    data = changed("bounded", ("claim", "analysis"), "decay")
    data["claim"]["rate"] = data["proof"]["constants"]["shift"] = str(TINY)
    with pytest.raises(ProofError, match="identity"):
        load(data).check()


def test_a_name_cannot_disguise_the_system(load):
    for path, name in ((("parameters", 0, "name"), "x"), (("states", 0, "name"), "r")):
        with pytest.raises(CertificateError, match="same name"):
            load(changed("stability", ("system", *path), name))
    text = load(changed("stability", ("system", "parameters", 0, "name"), "r = 99, k")).statement()
    assert "  'r = 99, k' = 9\n" in text
    text = load(changed("stability", ("system", "states", 0, "name"), "u|^2 + |u_x")).statement()
    assert "= |'u|^2 + |u_x'|^2" in text
    path = ("system", "parameters", 0, "constant")
    text = load(changed("stability", path, "\nTheorem:\x1b[2J")).statement()
    assert text.count("\nTheorem:") == 1 and "\x1b" not in text


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (("version",), 3, "upgrade piec"),
        (("version",), True, "reads versions up to"),
        (("format",), "other", "does not name the format"),
        (("extra",), 1, "an object with the keys"),
        (("claim", "analysis"), "gain", "expected stability or"),
        (("values", 0), 9.0, "a rational"),
        *((("values", 0), text, "a rational") for text in ("1/0", "1e999999999", "9" * 30_000)),
        (("values", 0), ["9", "0"], "interval is empty"),
        (("system", "states", 0, "orders"), [10**9], "a whole number"),
        (("proof", "basis", "slack", 0, "atoms", 0, 1, 2), 10**9, "a whole number"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_malformed_field_is_refused(load, path, value, reason):
    with pytest.raises(CertificateError, match=reason) as refusal:
        load(changed("stability", path, value))
    assert len(str(refusal.value)) < 400


def test_a_damaged_file_is_refused(load, tmp_path):
    whole = (FOLDER / "stability.json").read_bytes()
    for content in (
        *(whole[:n] for n in range(0, len(whole) - 2, 97)),
        b"[" * 10**6,
        b"\xff\x00\xfe",
    ):
        with pytest.raises(CertificateError, match="not whole JSON"):
            load(content)
    with pytest.raises(CertificateError, match="repeats a key"):
        load(whole.replace(b'"values"', b'"values": ["99"], "values"'))
    with open(tmp_path / "large.json", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(CertificateError, match="larger than 128 MB"):
        Certificate.load(tmp_path / "large.json")


@pytest.mark.parametrize("name", ["split", "stability", "strong", "h2"])
def test_a_value_of_any_other_kind_ends_in_a_typed_error_or_the_same_claim(load, name):
    data, draw = stored(name), random.Random(1)
    claim = load(data).claim
    paths = [p for p in places(data) if p[:2] not in (("proof", "slack"), ("proof", "lyapunov"))]
    for _ in range(250):
        value = draw.choice([None, True, -1, 0, 1, 2, 0.5, "", "0", "high", [], [0], [[]], {}])
        try:
            certificate = load(changed(name, draw.choice(paths), value))
            certificate.check()
        except (CertificateError, ProofError):
            continue
        assert certificate.claim == claim and "Theorem:" in certificate.statement()


def test_no_text_is_run_as_code(run):  # noqa: F811
    data = stored("split")
    for path in (p for p in places(data) if isinstance(at(data, p), str)):
        Path("c.json").write_text(json.dumps(changed("split", path, "open('ran', 'w') and 1")))
        label = path[-1] in ("name", "constant")
        run("verify", "c.json", status=0 if label else 1 if path[-1] == "norm" else 2)
        assert not Path("ran").exists()
