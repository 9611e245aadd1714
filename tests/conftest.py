"""Fixtures: every backend in both precisions, and the reference data where they are present."""

import contextlib
import importlib.util
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Before the libraries load: a second JAX device, quick compilation, and no fight for cores between test processes.
os.environ.setdefault("XLA_FLAGS", "--xla_force_host_platform_device_count=2")
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import array_api_strict
import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import compiled, host, tiled
from unifgpu.numerics.pairs import sums as pair_sums

SHARED = Path(__file__).parents[2] / "shared"

ug.register_backend(
    "strict", lambda device: ug.Backend("strict", array_api_strict, array_api_strict.Device(device or "CPU_DEVICE"))
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """JAX spends seconds compiling each case, so some of its cases wait for `make test-slow`."""
    for item in items:
        case = item.name.partition("[")[2]
        second_precision = "jax-64" in case and not item.get_closest_marker("jax_float64")
        if second_precision or ("jax" in case and item.get_closest_marker("slow_on_jax")):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="module")
def _room_for_jax():
    """Its compiled code stays mapped, and XLA crashes once a process has Linux's 65,530 maps."""
    maps = Path("/proc/self/maps")
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        sys.modules["jax"].clear_caches()


@dataclass
class Place:
    """A backend and a precision."""

    backend: ug.Backend
    dtype: Any
    single: bool

    def __call__(self, x):
        return self.backend.asarray(np.asarray(x), self.dtype)

    def sample(self, law, shape, rng=0):
        return law.sample(shape, rng=rng, backend=self.backend, dtype=self.dtype)

    def holds(self, x):
        return x.dtype == self.dtype and x.device == self([0.0]).device

    def assert_close(self, actual, expected, scale=1.0):
        tolerance = 2e-4 if self.single else 1e-9
        np.testing.assert_allclose(host(actual), expected, rtol=tolerance, atol=tolerance * scale)


def _place(name, bits):
    with contextlib.ExitStack() as stack:
        if name.startswith("jax"):
            from unifgpu.backends.libraries.jax_backend import enable_x64

            stack.enter_context(enable_x64(bits == 64))
        backend = ug.get_backend(name)
        dtype = backend.float_dtype(f"float{bits}")
        if f"float{bits}" not in str(dtype):
            pytest.skip(f"{name} has no float{bits}")
        yield Place(backend, dtype, bits == 32)


# "native" has NumPy's arrays, and tests of its own.
_NAMES = [name for name in ug.available_backends() if name != "jax:cpu:1" and not name.startswith("native")]


@pytest.fixture(params=[(name, bits) for name in _NAMES for bits in (64, 32)], ids=lambda p: f"{p[0]}-{p[1]}")
def place(request):
    """Every backend and device that is present, in float64 and float32."""
    yield from _place(*request.param)


@pytest.fixture(params=[(name, 64 if name == "numpy" else 32) for name in _NAMES], ids=lambda p: f"{p[0]}-{p[1]}")
def library(request):
    """Each backend once, for slow tests."""
    yield from _place(*request.param)


@pytest.fixture(params=["strict:device1", "strict:no_float64", "strict:no_x64", "jax:cpu:1"])
def other_device(request):
    if request.param.startswith("jax") and not importlib.util.find_spec("jax"):
        pytest.skip("JAX is not installed")
    yield from _place(request.param, 32)


@pytest.fixture(params=["tiled", "compiled"])
def path(request):
    """Pair sums of any size go this way, where the backend has it."""
    with tiled() if request.param == "tiled" else compiled():
        yield request.param


@pytest.fixture
def programs(monkeypatch):
    """What the compiler makes of each formula that reaches it: a program, or None."""
    made, trace = [], pair_sums.trace
    monkeypatch.setattr(pair_sums, "trace", lambda *arguments: made.append(trace(*arguments)) or made[-1])
    return made


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data and peer values in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def peer_values(shared):
    return json.loads((shared / "reference" / "peer_values.json").read_text())


@pytest.fixture(scope="session")
def venus(shared):
    latitude, longitude = np.loadtxt(shared / "data" / "venus_craters.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T
    return ug.convert.from_latlon(latitude, longitude)


@pytest.fixture(scope="session")
def vectorcardiograms(shared):
    """The frames (FQRS, FPRP) of the 28 boys aged 2 to 10."""
    table = np.genfromtxt(shared / "data" / "vectorcardiograms.csv", delimiter=",", skip_header=1)
    return table[table[:, 1] == 1, 2:8].reshape(-1, 2, 3).mT


@pytest.fixture
def command(capsys):
    """Run the command line; returns the exit status, standard output and standard error."""
    from unifgpu.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
