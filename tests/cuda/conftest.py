import shutil
import sys

import pytest

from unifgpu.backends.hardware import has_cuda_driver
from unifgpu.backends.launchers import trial

_HAS_A_REAL_ONE = has_cuda_driver()


@pytest.fixture
def driver(monkeypatch):
    """Two devices. Afterwards, no context may be left open, and each device may keep one buffer."""
    pytest.importorskip("cuda.bindings.driver")
    if _HAS_A_REAL_ONE or sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("the stand-in driver needs Linux and gcc, and no real driver")
    from tests.cuda.driver import Driver, installed
    from unifgpu.backends.launchers import cuda_driver
    from unifgpu.backends.native import card

    monkeypatch.setattr(installed(), "driver", driver := Driver())
    monkeypatch.setattr(trial, "failures", {})
    monkeypatch.setattr(trial, "passed", set())
    for cached in (card.card, cuda_driver._context, cuda_driver._function):
        cached.cache_clear()
    yield driver
    assert not driver.contexts
    assert len(driver.held) == len({device for device, _ in driver.held})
