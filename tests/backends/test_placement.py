"""Work stays on the device that holds the data, and a replicate loop never waits for the host."""

import dataclasses

import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.distributions.test_base import LAWS
from tests.helpers import SPACES, host, quick_on_jax, standalone_tests, uniform
from unifgpu.backends.libraries.numpy_backend import NumpyBackend
from unifgpu.backends.libraries.torch_backend import TorchBackend
from unifgpu.distributions import Bingham, Normal, VonMisesFisher

FEW = {"n_resamples": 19, "rng": 0}


@pytest.mark.parametrize(("space", "dim"), quick_on_jax(SPACES[:2] + SPACES[3:], ("sphere", 3), ("cube", 3)))
def test_uniformity(other_device, space, dim):
    x = other_device(uniform(space, dim, (2, 12)))
    # JAX places a compiled program as a whole, so one test shows it.
    results = ug.uniformity_tests(x, space, "omnibus" if other_device.backend.library == "jax" else "all", **FEW)
    null = ug.null_distribution(space, ["omnibus"], n=12, dim=dim, backend=other_device.backend, dtype="float32", **FEW)
    arrays = [null["omnibus"], ug.pvalue(x, space, null=null)]
    arrays += [array for r in results.values() for array in (r.statistic, r.pvalue, r.null_distribution)]
    arrays += [array for part in results["omnibus"].components.values() for array in part]
    if space != "cube":
        arrays += [ug.statistic(x, space, "rayleigh" if space == "stiefel" else "omnibus", normalize=True)]
        arrays += [
            ug.uniformity_test(x, space, "rayleigh" if space == "stiefel" else "omnibus", method="asymptotic").pvalue
        ]
    assert all(map(other_device.holds, arrays))


@pytest.mark.slow_on_jax
def test_other_hypotheses_and_converters(other_device):
    x = other_device.sample(Normal([0, 0, 0]), 15)
    directions = other_device.sample(VonMisesFisher([0, 0, 1], 2), 15)
    tests = (ug.normality_test, ug.independence_test, ug.spherical_symmetry_test, ug.elliptical_symmetry_test)
    fit = ug.goodness_of_fit(directions, VonMisesFisher, weighting="root", **FEW)
    arrays = [test(x, **FEW).pvalue for test in tests]
    arrays += [fit.pvalue, fit.details["fit"].kappa, ug.goodness_of_fit(directions, Bingham, **FEW).pvalue]
    arrays += [ug.product_law_test(x, [lambda v: (1 + other_device.backend.xp.tanh(v)) / 2] * 3, **FEW).pvalue]
    arrays += [ug.convert.from_euler(x, "ZXZ"), ug.convert.from_latlon(x[:, 0], x[:, 1])]
    assert all(map(other_device.holds, arrays))


@pytest.mark.slow_on_jax
def test_base_and_power(other_device):
    assert all(other_device.holds(other_device.sample(law, (2, 5))) for law in LAWS)
    law = VonMisesFisher([0, 0, 1], 50)
    (row,) = ug.power(
        "sphere", "gine_f", {"": law}, n=10, n_samples=20, backend=other_device.backend, dtype="float32", **FEW
    )
    assert row.power == 1


@pytest.mark.parametrize(("space", "dim"), SPACES[:-1])
def test_statistics_run_on_the_meta_device(space, dim):
    x = torch.asarray(uniform(space, dim, (2, 20))).to("meta", torch.float32)
    for test in standalone_tests(space, dim):
        value = ug.statistic(x, space, test, normalize=True)
        assert (value.device.type, value.shape, value.dtype) == ("meta", (2,), torch.float32)


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("sphere", 100), ("normality", 3), ("independence", 3)])
def test_simulation_neither_reads_nor_copies_per_block(space, dim, monkeypatch):
    """A meta tensor has no values, so any read by the host raises."""
    copies = []
    original = TorchBackend.asarray

    def counting(self, x, dtype):
        copies.append(not isinstance(x, torch.Tensor))
        return original(self, x, dtype)

    monkeypatch.setattr(TorchBackend, "asarray", counting)
    monkeypatch.setattr(TorchBackend, "block_elements", 12_000)
    tests = ["gine_f"] if dim == 100 else "all"
    for _ in range(2):
        copies.clear()
        null = ug.null_distribution(
            space, tests, n=20, dim=dim, n_resamples=200 if dim == 100 else 600, backend="torch:meta"
        )
    assert not any(copies)
    assert all(values.device.type == "meta" for values in null.values())


def test_running_out_of_memory_shrinks_the_tiles_and_keeps_the_answer():
    class Cramped(NumpyBackend):
        def matmul(self, a, b):
            if (product := a @ b).size > 70_000:
                raise MemoryError
            return product

    cramped = Cramped(*(getattr(ug.get_backend(), field.name) for field in dataclasses.fields(Cramped)))
    small, usual = (
        ug.null_distribution("sphere", ["gine_f"], n=60, dim=3, n_resamples=200, rng=0, backend=backend)["gine_f"]
        for backend in (cramped, "numpy")
    )
    np.testing.assert_allclose(host(small), usual, rtol=1e-12)


def test_results_return_to_the_library_of_the_input():
    x = uniform("sphere", 3, 20)
    assert isinstance(ug.uniformity_test(x, "sphere", backend="torch", **FEW).pvalue, np.floating)
    assert isinstance(
        ug.uniformity_test(torch.asarray(x).requires_grad_(), "sphere", backend="jax", **FEW).pvalue, torch.Tensor
    )
