import warnings

import numpy as np
import pytest

from tests.fusion.emulator import EmulatedLauncher, gpu
from tests.helpers import columns_of, compiled, uniform
from unifgpu.backends.launchers import trial

X = uniform("sphere", 3, (3, 50))


def _refuse(self, ptx, blocks, arguments):
    raise RuntimeError("CUDA_ERROR_INVALID_PTX")


def _one_step_short(self, ptx, blocks, arguments, start=EmulatedLauncher.start):
    start(self, ptx, blocks, [*arguments[:9], arguments[9] - 1, *arguments[10:]])


@pytest.mark.parametrize(("start", "cause"), [(_refuse, "CUDA_ERROR_INVALID_PTX"), (_one_step_short, "disagrees")])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_faulty_ptx_kernel_gets_one_warning_and_tiles(monkeypatch, start, cause, dtype):
    monkeypatch.setattr(EmulatedLauncher, "start", start)
    monkeypatch.setattr(trial, "failures", {})
    backend, x = gpu(f"faulty {cause}"), X.astype(dtype)
    with compiled(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [columns_of(x, "sphere", [test], backend) for test in ("gine_f", "gine_f", "softmax")]
    assert [cause in str(warning.message) for warning in caught] == [True]
    np.testing.assert_array_equal(found, [columns_of(x, "sphere", [test]) for test in ("gine_f", "gine_f", "softmax")])
    assert cause in backend.launcher(x)


def test_a_ptx_kernel_is_tried_once_and_only_on_numbers(monkeypatch):
    launches, start = [], EmulatedLauncher.start
    monkeypatch.setattr(EmulatedLauncher, "start", lambda *arguments: launches.append(start(*arguments)))
    with compiled():
        for x, expected in ((X * np.nan, 2), (X, 4), (X, 5)):
            columns_of(x, "sphere", ["gine_f"], gpu("counted"))
            assert len(launches) == expected
