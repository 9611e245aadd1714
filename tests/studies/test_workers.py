import os
import pickle
from concurrent.futures import Future

import pytest

import unifgpu as ug
from unifgpu.backends.libraries.jax_backend import enable_x64
from unifgpu.studies import tasks, workers

STUDY = {"alternatives": {"": ug.distributions.VonMises(0, 1)}, "n": 10, "n_samples": 20, "n_resamples": 19, "rng": 0}


class Cluster:
    """Runs each task at once, as a worker that knows nothing of the client's settings would."""

    def __init__(self, threads=lambda finished: 1):
        self.threads, self.submitted, self.finished, self.most_waiting, self.sent = threads, 0, 0, 0, 0

    def nthreads(self):
        return {"worker": self.threads(self.finished)}

    def submit(self, function, *arguments, pure):
        cloudpickle = pytest.importorskip("cloudpickle")
        arguments = [x.values if isinstance(x, Future) else x for x in arguments]
        with ug.use_backend(None), enable_x64(False):
            values = function(*pickle.loads(cloudpickle.dumps(arguments)))
        self.submitted += isinstance(values, tasks.Done)
        self.sent += not isinstance(values, tasks.Done)
        self.most_waiting = max(self.most_waiting, self.submitted - self.finished)
        future = Future()
        future.values = values
        future.result = lambda: (setattr(self, "finished", self.finished + 1), values)[1]
        return future


def test_a_cluster_that_grows_is_kept_busy(monkeypatch):
    monkeypatch.setattr("unifgpu.studies.plan._WORK_PER_TASK", 1)
    cluster = Cluster(lambda finished: 0 if finished < 3 else 10)
    ug.power("circle", "watson", **{**STUDY, "n_samples": 200}, executor=cluster)
    assert (cluster.most_waiting, cluster.sent) == (40, 2)


def test_the_budget_and_x64_reach_workers(monkeypatch):
    seen, simulated = set(), tasks._simulated

    def spying(task, backend):
        seen.add((backend.memory_budget, str(backend.default_dtype.dtype)))
        return simulated(task, backend)

    monkeypatch.setattr(tasks, "_simulated", spying)
    with ug.use_backend("jax", memory_budget=2**22), enable_x64(True):
        ug.power("circle", "rayleigh", **STUDY, executor=Cluster())
    with ug.use_backend("jax", memory_budget=2**22), enable_x64(False):
        ug.power("circle", "rayleigh", **STUDY, executor=Cluster(), dtype="float64")
    assert seen == {(2**22, "float64")}


def test_a_worker_traces_a_users_kernel_once(monkeypatch):
    monkeypatch.setattr("unifgpu.studies.plan._WORK_PER_TASK", 1)
    misses = ug.statistics.user._kept.cache_info().misses
    ug.power("circle", ug.Kernel(lambda t, xp: t), **STUDY, executor=Cluster())
    assert ug.statistics.user._kept.cache_info().misses <= misses + 2


@pytest.mark.parametrize(("backend", "expected"), [("cupy", {"4", "6"}), ("cupy:1", {"4,6"})])
def test_local_workers_take_the_gpus_in_turn(monkeypatch, backend, expected):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    with workers.local_workers(2, backend) as client:
        assert set(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == expected
        assert set(client.run(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE").values()) == {"false"}


def test_so_do_those_of_a_process_pool(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    monkeypatch.setattr(workers.importlib.util, "find_spec", lambda name: None)
    with workers.local_workers(1, "cupy") as pool:
        assert pool.submit(os.getenv, "CUDA_VISIBLE_DEVICES").result() == "4"
