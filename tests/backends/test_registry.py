import subprocess
import sys

import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.backends import choose_backend


def test_order_of_choice(monkeypatch):
    tensor = torch.zeros(1)
    assert choose_backend(None, np.zeros(1)).name == "numpy"
    monkeypatch.setenv("UNIFGPU_BACKEND", "jax")
    assert choose_backend(None, np.zeros(1)).library == "jax"
    assert choose_backend(None, tensor).name == "torch"
    with ug.use_backend("strict"):
        assert choose_backend(None, tensor).name == "strict"
        assert choose_backend("numpy", tensor).name == "numpy"
    assert choose_backend(None, tensor).name == "torch"


def test_use_backend_lasts_until_undone():
    ug.use_backend("torch")
    try:
        assert isinstance(ug.null_distribution("circle", ["kuiper"], n=5, n_resamples=9)["kuiper"], torch.Tensor)
    finally:
        ug.use_backend(None)
    assert choose_backend(None).name == "numpy"


def test_every_listed_name_and_auto_resolve():
    assert all(ug.get_backend(name).name == name for name in ug.available_backends())
    assert ug.get_backend("auto").name in ug.available_backends()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("torch:cuda:99", "no device.*pytorch.org"),
        ("jax:gpu:99", "no device.*pip install"),
        ("cupy:99", "driver|pip install"),
        ("numpy:cuda", "no device"),
        ("troch", "Did you mean 'torch'"),
    ],
)
def test_a_missing_device_is_an_error(name, message):
    with pytest.raises((RuntimeError, ValueError, ImportError), match=message):
        ug.uniformity_test(uniform("sphere", 3, 5), "sphere", backend=name)


def test_built_in_names_cannot_be_taken():
    with pytest.raises(ValueError, match="unused name"):
        ug.register_backend("numpy", ug.get_backend)


def test_import_and_a_numpy_test_load_no_heavy_library():
    code = (
        "import sys, unifgpu; unifgpu.uniformity_test([1., 2, 3], 'circle', n_resamples=19);"
        "print({'jax', 'torch', 'cupy', 'dask', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_global_state_is_left_alone():
    import jax
    import threadpoolctl

    def state():
        blas = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        torch_state = (torch.get_rng_state().tolist(), torch.get_default_dtype(), torch.get_float32_matmul_precision())
        return jax.config.jax_enable_x64, torch.get_num_threads(), torch_state, np.geterr(), blas

    x = uniform("sphere", 3, 100)
    ug.uniformity_test(x, "sphere", n_resamples=19)  # Loads SciPy's BLAS.
    before = state()
    for backend in ("numpy", "torch", "jax"):
        ug.uniformity_test(x, "sphere", n_resamples=999, backend=backend)
    assert state() == before
