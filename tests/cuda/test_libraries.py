"""The launchers of PyTorch and CuPy, whose arrays stand in the host's memory here."""

import mmap
import types
from unittest import mock

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import columns_of, compiled, uniform
from unifgpu.backends.launchers import trial
from unifgpu.fusion import Formula, Grid, cuda, trace


@pytest.fixture
def torch(driver, monkeypatch):
    torch = pytest.importorskip("torch")
    from unifgpu.backends.libraries import torch_backend

    class OnDeviceOne(torch_backend._CudaLauncher):
        def execute(self, ptx, threads, read, written, sizes):
            driver.lent.clear()
            for x in (*read, *written):
                driver.lend(x.data_ptr(), x.nbytes)
            with mock.patch.object(self, "backend", types.SimpleNamespace(device=torch.device("cuda", 1))):
                super().execute(ptx, threads, read, written, sizes)

    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: types.SimpleNamespace(cuda_stream=2**40))
    monkeypatch.setattr(torch_backend.TorchBackend, "_launcher", lambda *both, **_: OnDeviceOne(*both))
    return torch


@pytest.mark.parametrize("dim", [3, 40])
def test_torch_starts_ptx_in_its_own_context_and_stream(driver, torch, dim):
    x, tests = uniform("sphere", dim, (3, 70)), ["gine_f", "coherence"]
    with compiled():
        np.testing.assert_allclose(columns_of(torch.asarray(x), "sphere", tests), columns_of(x, "sphere", tests), 1e-10)
    assert {(device, stream) for device, _, stream in driver.launches} == {(1, 2**40)}
    assert not trial.failures


@pytest.mark.parametrize("works", [True, False])
@pytest.mark.parametrize(("space", "test"), [("standard_normal", "sigreg"), ("sphere", "uniformity_loss")])
def test_gradient_sweeps_give_the_same_or_fail_their_trial(driver, torch, space, test, works, recwarn):
    x = torch.asarray(uniform("sphere", 20, 130), requires_grad=True)
    expected = torch.func.grad(lambda y: ug.statistic(y, space, test))(x) if space == "sphere" else None
    driver.edited = lambda ptx: ptx if works else ptx.replace("%ctaid.x", "0")
    gradients = [torch.autograd.grad(ug.statistic(x, space, test), x)[0] for _ in range(2)]
    torch.testing.assert_close(gradients[0], gradients[1] if expected is None else expected)
    assert driver.launches
    assert works == (not trial.failures)


def test_cupy_launches_what_its_module_loaded(driver, monkeypatch):
    """CuPy's own runtime needs a device, so its module is played by the bindings."""
    cupy = pytest.importorskip("cupy")
    from unifgpu.backends.launchers import cuda_driver
    from unifgpu.backends.libraries import cupy_backend

    def launch(blocks, size, arguments):
        assert (size, {type(x) for x in arguments}) == ((cuda.BLOCK,), {np.uint64})
        assert device.__enter__.called
        cuda_driver.start(0, 0, module.load.call_args[0][0].decode(), *blocks, arguments)

    def lent(x):
        driver.lend(x.ctypes.data, x.nbytes)
        return types.SimpleNamespace(data=types.SimpleNamespace(ptr=x.ctypes.data))

    module, device = mock.create_autospec(cupy.cuda.Module, instance=True), mock.MagicMock(id=1)
    module.get_function.return_value = launch
    monkeypatch.setattr(cupy.cuda, "Module", lambda: module)
    data, totals, program = (
        np.array([1.0, 2, 3, 4, 1, 2]),
        np.zeros(4),
        trace(Formula(_product, (), (False,)), 64, 1, 1),
    )
    launcher = cupy_backend._CupyLauncher(cupy_backend.CupyBackend("cupy", cupy_backend.xp, device), data)
    read = lent(data), lent(program.constants)
    launcher.execute(cuda.ptx(program.source), 4, read, [lent(totals)], Grid(4, 4, 0, 6, 1, 1, 2, 4, 2))
    assert totals.sum() == 1 * (2 + 3 + 4) + 2 * (3 + 4) + 3 * 4


def _product(pair):
    return [pair.dot(range(1), range(1))]


def test_offsets_and_thread_numbers_beyond_32_bits(driver):
    from unifgpu.backends.launchers import cuda_driver

    samples, length = 2**30 + 64, 6  # Of four points each: the last threads, loads and stores are all past 2³².
    grid = Grid(4 * samples, 4, 0, length, 1, 1, 2, 4, 2)
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000  # MAP_NORESERVE
    try:
        data = np.frombuffer(mmap.mmap(-1, 4 * length * samples, flags), np.float32).reshape(samples, length)
        totals = np.frombuffer(mmap.mmap(-1, 8 * grid.threads, flags), np.float64).reshape(samples, 4)
    except OSError:
        pytest.skip("this system does not overcommit memory")
    data[-1] = [1, 2, 3, 4, 1, 2]
    program, blocks = trace(Formula(_product, (), (False,)), 32, 1, 1), grid.threads // cuda.BLOCK
    arguments = [x.ctypes.data for x in (data, program.constants, totals)]
    driver.first_block = blocks - 1
    with pytest.raises(RuntimeError, match="ILLEGAL_ADDRESS"):
        cuda_driver.start(0, 0, cuda.ptx(program.source), blocks + 1, [*arguments, *grid])
    for x in (data, program.constants, totals):
        driver.lend(x.ctypes.data, x.nbytes)
    cuda_driver.start(0, 0, cuda.ptx(program.source), blocks + 1, [*arguments, *grid])
    assert totals[-1].sum() == 1 * (2 + 3 + 4) + 2 * (3 + 4) + 3 * 4
