from unifgpu.backends.torch_backend import TorchBackend


def test_check_passes_a_sound_backend_and_fails_a_broken_one(command, monkeypatch):
    status, report, _ = command("check", "--backend", "torch")
    assert (status, report.splitlines()[-1]) == (0, "All checks passed."), report
    monkeypatch.setattr(TorchBackend, "matmul", lambda self, a, b: (a.bfloat16() @ b.bfloat16()).to(a.dtype))
    assert command("check", "--backend", "torch")[0] == 1
