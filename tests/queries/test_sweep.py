"""Sweeps: their verdicts, on every kind of executor, and what survives a failure."""

import csv
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from math import pi
from pathlib import Path

import numpy as np
import pytest

import piec
from piec.errors import InputError, LimitError, SolverError
from piec.queries.engine import Engine

ROD = Path(__file__).parents[1] / "packages" / "rod.py"
GRID = {"r": np.linspace(0, 20, 11), "diffusion": [0.5, 1, 1.5, 2]}
TRUTH = GRID["r"][:, None] < pi**2 * np.array(GRID["diffusion"])


@pytest.fixture(scope="module")
def rod():
    return piec.compile(ROD, level=0)


@pytest.fixture
def watch(monkeypatch):
    """Calls a function with the values of each solve, before it runs."""

    def watch(function, check=Engine.values):
        def watched(self, values):
            function(values)
            return check(self, values)

        monkeypatch.setattr(Engine, "values", watched)

    return watch


class Remote(Executor):
    """Runs each task at once on a copy of it, and loses the task number `lost`."""

    def __init__(self, lost=None):
        self.lost, self.count = lost, 0

    def submit(self, task):
        future, self.count = Future(), self.count + 1
        if self.count == self.lost:
            future.set_exception(ConnectionError("the worker died"))
        else:
            future.set_result(pickle.loads(pickle.dumps(task))())
        return future


@pytest.mark.parametrize("jobs", [1, 3])
def test_the_arrays_are_shaped_like_the_grid(rod, jobs):
    counts = []
    found = rod.sweep(GRID, jobs=jobs, progress=lambda *pair: counts.append(pair))
    np.testing.assert_array_equal(found.certified, TRUTH, strict=True)
    assert found.value.shape == TRUTH.shape and np.isnan(found.value).all()
    assert not found.interrupted and not found.errors
    assert counts == sorted(counts) and counts[-1] == (44, 44)


def test_gains_and_fixed_values():
    package, diffusion = piec.compile(ROD, "hinf", level=0), np.array([0.5, 1, 2])
    ratio = package.sweep({"diffusion": diffusion}, progress=True).value * 12 * diffusion
    assert ((ratio >= 1) & (ratio < 1.001)).all()
    found = package.sweep({"diffusion": diffusion}, values={"r": 6})
    assert found.fixed == {"r": 6} and np.isnan(found.value).tolist() == [True, False, False]


def test_few_points_are_solved_and_the_values_may_come_in_any_order(rod, watch):
    seen, r = [], np.random.default_rng(0).permutation(np.r_[np.linspace(0, 20, 2000), 0, 20])
    watch(seen.append)
    found = rod.sweep({"r": r})
    assert len(seen) < 50
    assert (found.verdicts == np.where(r < pi**2, "certified", "probably unstable")).all()


def test_interpolated_gains_are_bounds_and_tight(watch):
    seen, r = [], np.linspace(0.01, 6, 150)
    watch(seen.append)
    found = piec.compile(ROD, "hinf", level=0).sweep({"r": r})
    excess = found.value / ((2 * np.tan(r**0.5 / 2) / r**0.5 - 1) / r) - 1
    assert len(seen) < 50 and excess.min() > 0 and excess.max() < 1e-3


def scalar(rate, **defaults):
    """X' = rate(parameters) X."""
    model = piec.Model()
    state, parameters = model.state("X"), [model.parameter(*pair) for pair in defaults.items()]
    model.equation(state.diff(model.time), rate(*parameters) * state)
    return piec.compile(model)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_narrow_window_on_a_plateau_is_found(sign):
    def rate(p):
        return sign * (1 - 2 / (1 + 10**6 * (10 * p - 33) ** 2))

    p = np.arange(1001) / 100
    assert (scalar(rate, p=1).sweep({"p": p}).certified == (rate(p) < 0)).all()


def test_a_degenerate_point_between_certified_ones_fails():
    found = scalar(lambda p: -1 / p**2, p=1).sweep({"p": np.arange(-30, 70) / 10})
    assert list(found.errors) == [(30,)] and found.certified.sum() == 99


def test_three_verdicts_in_the_table_the_card_and_the_map(tmp_path):
    found = scalar(lambda p: p, p=-1).sweep({"p": [-1, 0, 1]})
    assert found.summary == "1 of 3 points certified; 1 probably unstable; 1 undecided."
    assert found.summary in found._repr_html_() and found.plot().axes
    replace(found, names=("λ",)).to_csv(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8").splitlines() == [
        "\ufeffλ,certified,value,error,verdict",
        "-1.0,true,,,certified",
        "0.0,false,,,undecided",
        "1.0,false,,,probably unstable",
    ]


@pytest.mark.parametrize("executor", [None, Remote()])
def test_a_failed_point_keeps_the_rest(rod, watch, executor, tmp_path):
    watch(lambda values: 1 / (values["r"] - 2))
    found = rod.sweep({"r": [1, 2, 3, 10]}, executor)
    assert found.certified.tolist() == [True, False, True, False]
    assert list(found.errors) == [(1,)] and "ZeroDivisionError" in found.summary
    found.to_csv(tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert (
        lines[:2] == ["r,certified,value,error,verdict", "1.0,true,,,certified"]
        and "ZeroDiv" in lines[2]
    )


def test_a_lost_chunk_keeps_the_rest(rod):
    found = rod.sweep({"r": np.linspace(0, 9, 64)}, Remote(lost=2))
    assert list(found.errors) == [(2,), (3,)] and found.certified.sum() == 62


def test_a_failure_at_every_point_is_raised(rod, watch):
    watch(lambda values: 1 / 0)
    with pytest.raises(SolverError, match="ZeroDivisionError"):
        rod.sweep({"r": [1, 2]})


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_the_points_so_far(rod, jobs):
    def interrupt(done, total):
        if done >= 5:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        found = rod.sweep({"r": np.linspace(0, 9, 10**6)}, jobs=jobs, progress=interrupt)
    assert found.interrupted and 5 <= found.done.sum() == len(list(found.rows()))
    assert (found.certified == found.done).all()
    assert not any(thread.name.startswith("piec-sweep") for thread in threading.enumerate())


def test_names_stay_text_in_the_table(rod, tmp_path):
    found = rod.sweep({"r": [1], "diffusion": [2]})
    replace(found, names=('=λ,"1"', "value")).to_csv(tmp_path / "t.csv")
    header = next(csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert header == ['\'=λ,"1"', "value (parameter)", "certified", "value", "error", "verdict"]


def test_pools_of_threads_and_processes(rod):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for pool in (threads, processes):
            np.testing.assert_array_equal(rod.sweep(GRID, pool).certified, TRUTH)


def test_dask_workers_need_no_shared_disk_and_no_compiler(rod, tmp_path):
    distributed = pytest.importorskip("distributed")

    def isolate(dask_worker, root):
        os.environ.update(PIEC_CACHE=f"{root}/{dask_worker.name}", CC="no-such-compiler")

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            local_directory=str(tmp_path / "dask"),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(isolate, root=str(tmp_path / "caches"))
        for executor in (client.get_executor(), client):
            found = rod.sweep(GRID, executor)
            assert not found.errors and (found.certified == TRUTH).all()
    assert len(list(tmp_path.glob("caches/*/packages/*/problem.json"))) == 2


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "mapping"),
        ([1, 2], {}, "mapping"),
        *(({"r": bad}, {}, "flat list") for bad in (1, [], "12", [[1]], [np.nan], [1j], [None])),
        ({"difusion": [1]}, {}, "did you mean diffusion"),
        ({"r": [1]}, {"values": {"diffusion": (1, 2)}}, "real number"),
        ({"r": [1]}, {"jobs": 0}, "whole number"),
        ({"r": [1]}, {"executor": 4}, "executor"),
        ({"r": [1]}, {"solver": "best"}, "unknown solver"),
    ],
)
def test_wrong_arguments_are_explained(rod, grid, options, message):
    with pytest.raises(InputError, match=message):
        rod.sweep(grid, **options)


@pytest.mark.parametrize("grid", [{"r": range(10**12)}, dict.fromkeys(GRID, range(1001))])
def test_a_huge_grid_is_refused_at_once(rod, grid):
    with pytest.raises(LimitError):
        rod.sweep(grid)
