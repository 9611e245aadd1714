"""PyTorch's launcher, from its tensors down to the calls of the driver, which an emulator answers."""

import ctypes
import types

import numpy as np
import pytest
import torch

from tests.fusion.emulator import emulated
from tests.helpers import columns_of, compiled, uniform
from unifgpu.backends.libraries import torch_backend
from unifgpu.fusion import Grid, cuda

driver = pytest.importorskip("cuda.bindings.driver")

from unifgpu.backends.launchers import cuda_driver  # noqa: E402


@pytest.mark.parametrize("dim", [3, 40])
def test_torch_starts_ptx_in_its_own_context_and_stream(monkeypatch, programs, dim):
    ok, contexts, streams = driver.CUresult.CUDA_SUCCESS, [], []

    def launch(function, blocks, y, z, size, size_y, size_z, shared, stream, parameters, extra):
        (program,) = {p.source: p for p in programs if cuda.ptx(p.source).encode() + b"\0" == function}.values()
        pointers = ctypes.cast(parameters, ctypes.POINTER(ctypes.POINTER(ctypes.c_uint64)))
        emulated(program.source)([pointers[k][0] for k in range(3 + len(Grid._fields))], 0, blocks, size)
        streams.append((*contexts, int(stream), y, z, size_y, size_z, shared, extra))
        return (ok,)

    answers = {
        "cuInit": lambda flags: (ok,),
        "cuDeviceGet": lambda ordinal: (ok, ordinal),
        "cuDevicePrimaryCtxRetain": lambda device: (ok, f"context of {device}"),
        "cuCtxPushCurrent": lambda context: (contexts.append(context), ok)[1:],
        "cuCtxPopCurrent": lambda: (ok, contexts.pop()),
        "cuModuleLoadData": lambda image: (ok, image),
        "cuModuleGetFunction": lambda module, name: (ok, module if b".entry " + name in module else None),
        "cuLaunchKernel": launch,
    }
    for name, answer in answers.items():
        documented = getattr(driver, name).__doc__.partition("\n")[0]
        assert documented.count(",") + ("()" not in documented) == answer.__code__.co_argcount, documented
        monkeypatch.setattr(driver, name, answer)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: types.SimpleNamespace(cuda_stream=2**40))
    monkeypatch.setattr(torch_backend.TorchBackend, "launcher", lambda *both: torch_backend._CudaLauncher.of(*both))
    backend, x = torch_backend.on_device(torch.device("cpu", 1)), uniform("sphere", dim, (3, 70))
    with compiled():
        found = columns_of(torch.asarray(x), "sphere", ["gine_f", "coherence"], backend)
    for cached in (cuda_driver._context, cuda_driver._function):
        cached.cache_clear()
    np.testing.assert_allclose(found, columns_of(x, "sphere", ["gine_f", "coherence"]), 1e-10, 1e-10)
    assert (set(streams), contexts) == ({("context of 1", 2**40, 1, 1, 1, 1, 0, 0)}, [])


def test_a_ptx_error_of_the_driver_is_named(monkeypatch):
    monkeypatch.setattr(driver, "cuInit", lambda flags: (driver.CUresult.CUDA_ERROR_NO_DEVICE,))
    with pytest.raises(RuntimeError, match="cuInit gave CUDA_ERROR_NO_DEVICE"):
        cuda_driver.start(7, 0, "", 1, [0])
