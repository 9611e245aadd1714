import re

import pytest
import torch

from unifgpu.backends.launchers.cpu_launcher import CpuLauncher
from unifgpu.backends.libraries.torch_backend import TorchBackend
from unifgpu.cli import probes


@pytest.mark.slow
def test_check_passes_a_sound_backend(command):
    status, report, _ = command("check", "--backend", "torch")
    assert status == 0, report
    assert re.search(r"All checks passed.*\| torch \| right \| [\d,]+ \| [\d.]+ \|\n$", report, re.S)
    assert f"torch {torch.__version__.partition('+')[0]}" in report
    assert report.count("float32") == report.count("float64") > 15


def _rough_matmul(self, a, b):
    return (a.bfloat16() @ b.bfloat16()).to(a.dtype) if a.dtype == torch.float32 else a @ b


def _no_ndtri(self, name, *arrays, special=TorchBackend.special):
    return 1 / 0 if name == "ndtri" else special(self, name, *arrays)


def _wrong_totals(self, totals):
    return totals.sum(axis=2) * 1.1


@pytest.mark.parametrize(
    ("owner", "member", "fault", "row"),
    [
        (TorchBackend, "matmul", _rough_matmul, "float32 sphere"),
        (TorchBackend, "special", _no_ndtri, "float64 cube"),
        (CpuLauncher, "summed", _wrong_totals, "float64 sphere"),
    ],
)
def test_check_finds_a_fault_and_goes_on(command, monkeypatch, owner, member, fault, row):
    monkeypatch.setattr(probes, "_SPACES", {"sphere": 3, "cube": 3})
    monkeypatch.setattr(probes, "_FAMILIES", [])
    monkeypatch.setattr(owner, member, fault)
    status, report, _ = command("check", "--backend", "torch")
    assert status == 1
    assert re.search(rf"{row} +FAILED.*random streams +ok.*checks failed", report, re.S), report


def test_check_goes_on_after_a_broken_library(command, monkeypatch):
    monkeypatch.setattr(probes, "of", lambda backend, dtype: [])
    monkeypatch.setattr(probes, "replicates_a_second", lambda backend: 1.0)
    monkeypatch.setattr("unifgpu.backends.libraries.torch_backend.devices", lambda: open("libcudnn.so.missing"))  # noqa: SIM115
    status, report, _ = command("check")
    assert status == 1
    assert re.search(r"torch\n  import +FAILED +FileNotFoundError.*\njax", report), report
