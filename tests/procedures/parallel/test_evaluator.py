import socket
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.solver_jobs import Scripted, is_alive, pids, until

from labauto.errors import InstrumentError, ReadingError
from labauto.procedures.parallel import cluster as cluster_module
from labauto.procedures.parallel.evaluator import Evaluator, ParallelSettings
from labauto.procedures.parallel.ordering import in_order


def evaluating(job, warnings=None, **settings):
    notebook = SimpleNamespace(log=lambda kind, text: warnings is None or warnings.append(text))
    return closing(Evaluator(SimpleNamespace(job=job), ParallelSettings(**settings), notebook, {}))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as running:
        yield running


@pytest.fixture(params=["local", "dask"])
def where(request):
    if request.param == "local":
        return {"workers": 2}
    return {"scheduler": request.getfixturevalue("cluster").scheduler_address}


class ShufflingPool:
    def __init__(self, size, random):
        self.size, self.random, self.running, self.started = size, random, {}, 0

    def start(self, number, configuration):
        self.running[number], self.started = configuration, self.started + 1
        assert len(self.running) <= self.size

    def collect(self):
        number = max(self.running) if self.random.random() < 0.9 else min(self.running)
        return {number: self.running.pop(number)}


@given(st.integers(1, 4), st.integers(0, 80), st.randoms(use_true_random=False))
def test_any_order_of_completion_gives_the_batchs_order_with_bounded_look_ahead(
    size, count, random
):
    pool, outcomes = ShufflingPool(size, random), []
    for outcome in in_order(pool, range(count)):
        assert pool.started <= len(outcomes) + 8 * size
        outcomes.append(outcome)
    assert outcomes == list(range(count))


def test_a_slow_point_is_overtaken_but_keeps_its_place(tmp_path, where):
    batch = [{"n": 0, "act": "wait", "for": 3}, {"n": 1, "act": "raise"}, {"n": 2}, {"n": 3}]
    with evaluating(Scripted(tmp_path), **where) as evaluator:
        first, failure, *rest = evaluator.solve_all(batch)
    assert [first, *rest] == [0, 4, 9]
    assert isinstance(failure, ReadingError)
    assert "no mesh" in str(failure)
    until(lambda: not any(is_alive(pid) for n in range(4) for pid in pids(tmp_path, n)))


def test_a_lost_workers_point_is_repeated_until_it_has_killed_three(tmp_path, where):
    batch = [{"n": 2, "act": "crash once"}, {"n": 3, "act": "crash"}, {"n": 4}]
    with evaluating(Scripted(tmp_path), **where) as evaluator:
        repeated, failure, innocent = evaluator.solve_all(batch)
    assert (repeated, innocent) == (4, 16)
    assert "crashed 3 workers in a row at this point (exit status 7)" in str(failure)
    assert [len(pids(tmp_path, n)) for n in (2, 3, 4)] == [2, 3, 1]


def test_a_time_out_fails_the_point_and_ends_its_processes(tmp_path, where):
    with evaluating(Scripted(tmp_path, timeout_s=1.0), **where) as evaluator:
        with pytest.raises(ReadingError, match="time-out of 1 s"):
            evaluator.solve({"n": 0, "act": "hang"})
        until(lambda: not any(map(is_alive, pids(tmp_path, 0) + pids(tmp_path, "child"))))


def test_dropping_a_batch_ends_the_work_in_hand(tmp_path, where):
    batch = [{"n": 0, "act": "wait", "for": "child"}, {"n": 1, "act": "hang"}]
    with evaluating(Scripted(tmp_path), **where) as evaluator:
        outcomes = evaluator.solve_all(batch)
        assert next(outcomes) == 0
        (child,) = until(lambda: pids(tmp_path, "child"))
        assert evaluator.solve({"n": 5}) == 25
        until(lambda: not is_alive(child))


def test_local_workers_are_kept_from_batch_to_batch(tmp_path):
    with evaluating(Scripted(tmp_path), workers=2) as evaluator:
        assert [evaluator.solve({"n": n}) for n in (2, 3)] == [4, 9]
    assert pids(tmp_path, 2) == pids(tmp_path, 3)


def test_a_point_moves_to_another_dask_worker_when_its_own_leaves(tmp_path, cluster):
    batch = [{"n": 0, "act": "wait", "for": 1}, {"n": 1, "act": "wait", "for": "signal"}]
    with evaluating(Scripted(tmp_path), scheduler=cluster.scheduler_address) as evaluator:
        outcomes = evaluator.solve_all(batch)
        assert next(outcomes) == 0
        (busy,) = (each for each in cluster.workers.values() if each.state.executing)
        cluster.sync(busy.close, executor_wait=False)
        until(lambda: len(pids(tmp_path, 1)) == 2)
        until(lambda: not is_alive(pids(tmp_path, 1)[0]))
        (tmp_path / "began-signal").touch()
        assert list(outcomes) == [1]
    cluster.scale(3)


def test_a_scheduler_that_does_not_answer_is_an_instrument_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with (
            evaluating(Scripted(tmp_path), scheduler=address) as evaluator,
            pytest.raises(InstrumentError, match="cannot be reached"),
        ):
            evaluator.solve({"n": 1})
