"""What PyTorch's accelerators need, shown on its CPU and meta devices."""

import contextlib

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.backends.libraries.torch_backend import TorchBackend
from unifgpu.numerics.linalg import eigh

FEW = {"n_resamples": 19, "rng": 0}
laws = ug.distributions


def everyday_calls(x, directions, angles):
    missing = x.clone()
    missing[0, 0] = np.nan
    half, counts, whole = directions.half(), torch.tensor([3, 4, 5, 6]), torch.arange(4) * np.pi / 2
    rounded, kappa = torch.round(angles / (np.pi / 4)) * (np.pi / 4), torch.tensor(2.0)
    quaternions = torch.asarray(uniform("sphere", 4, 5))
    yield lambda: ug.uniformity_tests(half, "sphere", ["data_driven", "omnibus", "s"], **FEW)
    yield lambda: ug.uniformity_test(directions, "sphere", "data_driven", backend="numpy", **FEW)
    yield lambda: ug.uniformity_test(rounded, "circle", resolution=np.pi / 4, **FEW)
    yield lambda: ug.uniformity_test(whole, "circle", counts=counts, **FEW)
    yield lambda: ug.pvalue(angles, "circle", **FEW)
    yield lambda: ug.statistic(half, "sphere", "gine_f")
    yield lambda: ug.goodness_of_fit(directions, laws.Bingham, **FEW)
    yield lambda: ug.product_law_test(x, [torch.sigmoid] * 3, **FEW)
    for test in (ug.normality_test, ug.independence_test, ug.spherical_symmetry_test, ug.elliptical_symmetry_test):
        yield lambda test=test: test(missing, nan_policy="omit", **FEW)
    yield lambda: laws.VonMisesFisher(x[0], kappa).sample(5)
    yield lambda: laws.VonMisesFisher.fit(directions).logpdf(half)
    yield lambda: ug.convert.from_quaternions(quaternions, scalar_first=False)
    yield lambda: (ug.convert.from_euler(x, "ZXZ"), ug.convert.from_latlon(x[:, 0], x[:, 1]), ug.convert.from_axial(x))


@pytest.fixture
def calls():
    samples = np.random.default_rng(0).normal(size=(20, 3)), uniform("sphere", 3, 20), uniform("circle", None, 20)
    return list(everyday_calls(*map(torch.asarray, samples)))


def test_nothing_is_computed_outside_the_arrays_own_device(monkeypatch, calls):
    """CuPy computes on the current device, which `computing` sets. Here any operation outside it is caught."""
    inside, outside = [], []

    @contextlib.contextmanager
    def computing(self):
        inside.append(self)
        yield
        inside.pop()

    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            if not (inside or function.is_view):
                outside.append(function)
            return function(*arguments, **(options or {}))

    monkeypatch.setattr(TorchBackend, "computing", computing)
    with Watch():
        for call in calls:
            call()
    assert outside == []


def test_what_mps_lacks_runs_on_the_host(monkeypatch, calls):
    def lacking(*arguments):
        raise NotImplementedError("The operator is not currently implemented for the MPS device.")

    expected = [getattr(call(), "pvalue", None) for call in calls]
    for name in ("ndtr", "ndtri", "gammaincc"):
        monkeypatch.setattr(torch.special, name, lacking)
    for name in ("eigh", "inv", "solve", "det"):
        monkeypatch.setattr(ug.get_backend("torch").xp.linalg, name, lacking)
    found = [getattr(call(), "pvalue", None) for call in calls]
    # A bootstrap of Bingham's law draws along eigenvectors, whose signs are the library's choice.
    assert found[:6] + found[7:] == expected[:6] + expected[7:]


def test_eigh_gets_batches_that_fit_the_budget(monkeypatch):
    backend, sizes = ug.get_backend("torch:meta", memory_budget=2**30), []
    monkeypatch.setattr(backend.xp.linalg, "eigh", lambda x: (sizes.append(x.shape[0]), (x[..., 0], x))[1])
    assert eigh(backend, torch.empty(16_384, 3, 3, device="meta"))[1].shape == (16_384, 3, 3)
    assert max(sizes) * 4.4e9 / 16_384 <= 2**30 / 2


@pytest.mark.parametrize("size", [10, 100_000])
def test_an_accelerator_sees_a_changed_parameter(monkeypatch, size):
    monkeypatch.setattr(TorchBackend, "is_accelerator", True)
    backend, kappa = ug.get_backend("torch"), np.ones(size)
    assert backend.constant(kappa, torch.float64) is backend.constant(kappa.copy(), torch.float64)
    kappa[7] = 100
    assert backend.constant(kappa, torch.float64)[7] == 100
