"""The compiled loop gives what the tiles give, and is used where it should be."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.helpers import SPACES, columns_of, compiled, host, tiled, uniform
from unifgpu import progress
from unifgpu.backends.launchers.cpu_launcher import CpuLauncher

# Both sides of the lanes (16), and of a run of 256 steps.
SIZES = (2, 3, 4, 15, 16, 17, 31, 32, 33, 48, 49, 511, 512, 513, 514, 515, 516)


def assert_paths_agree(work, tolerance=1e-10):
    with tiled():
        expected = host(work())
    with compiled():
        np.testing.assert_allclose(host(work()), expected, tolerance, tolerance)


@pytest.fixture
def all_compiled(monkeypatch, programs):
    """Fails the test if a formula that reached the compiler could not be traced, or if none did."""
    yield
    assert programs
    assert None not in programs


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("torus", 9), ("cube", 7)])
def test_every_test_at_every_edge(space, dim, all_compiled):
    for n in SIZES:
        x = uniform(space, dim, (2 if n < 100 else 1, n), rng=n)
        assert_paths_agree(lambda x=x: columns_of(x, space))


@pytest.mark.parametrize("dim", [2, 4, 5, 11, 32, 33, 64, 300, 2048])
def test_every_dimension(dim, all_compiled):
    tests = ["omnibus", "gine_f", "projected_ad", "sobolev", "softmax", "riesz(s=0.5)"] + ["coherence"] * (dim > 2)
    for n in (2, 3, 33, 600):
        x = uniform("sphere", dim, (1, n), rng=n)
        assert_paths_agree(lambda x=x: columns_of(x, "sphere", tests))


@pytest.mark.parametrize("dim", [2, 3, 8, 40])
def test_duplicates_antipodes_and_nan(dim, all_compiled):
    x = uniform("sphere", dim, (3, 40))
    x[0, 20:30], x[1, 20:30], x[2, 7, 0] = x[0, :10], -x[1, :10], np.nan
    tests = ["omnibus", "gine_f", "projected_ad", "poisson", "riesz(s=0.5)"] + ["coherence", "stereo"] * (dim > 2)
    assert_paths_agree(lambda: columns_of(x, "sphere", tests))
    with compiled():
        assert np.isnan(columns_of(x, "sphere", tests)[2]).all()


def test_strided_and_read_only_input(all_compiled):
    x = np.asfortranarray(uniform("sphere", 3, (4, 80)))[::-2, ::3, ::-1]
    x.flags.writeable = False
    assert_paths_agree(lambda: columns_of(x, "sphere", ["gine_f"]))


def test_weights(all_compiled):
    x = ug.distributions.VonMisesFisher([0, 0, 1], 1).sample(35, rng=0)
    fit = ug.goodness_of_fit
    assert_paths_agree(lambda: fit(x, ug.distributions.VonMisesFisher, n_resamples=19, rng=0).statistic)


def test_one_answer_however_the_launches_are_shared(monkeypatch, all_compiled):
    monkeypatch.setattr(CpuLauncher, "instructions_per_launch", 2**16)
    x = uniform("sphere", 3, (2, 1501))
    assert_paths_agree(lambda: columns_of(x, "sphere", ["gine_f", "coherence"]))
    with compiled():
        values = [columns_of(x, "sphere", ["gine_f"], ug.get_backend(threads=threads)) for threads in (1, 3)]
    np.testing.assert_array_equal(*values)


def test_tensors_are_compiled_unless_they_need_a_gradient(programs):
    x = torch.asarray(uniform("sphere", 3, 40))
    with compiled():
        watched = ug.statistic(x.clone().requires_grad_(), "sphere", "gine_f")
        assert watched.requires_grad
        assert not programs
        plain = ug.statistic(x, "sphere", "gine_f")
    assert len(programs) == 1
    assert isinstance(plain, torch.Tensor)
    assert float(plain) == pytest.approx(float(watched.detach()), rel=1e-10)


@pytest.mark.parametrize(
    ("function", "traced"),
    [
        (lambda t, xp: xp.exp(2 * t) + t**3, True),
        (lambda t, xp: np.exp(2 * t), True),
        (lambda t, xp: np.floor(3 * t), False),
    ],
)
def test_a_users_kernel_is_compiled_if_it_can_be(programs, function, traced):
    x, kernel = uniform("sphere", 3, 40), ug.Kernel(function)
    assert_paths_agree(lambda: ug.statistic(x, "sphere", kernel))
    assert [program is not None for program in programs] == [traced]


def test_a_kernel_that_reads_a_changed_variable_is_not_stale():
    x, scale = uniform("sphere", 3, 40), [1.0]
    kernel = ug.Kernel(lambda t, xp: scale[0] * xp.exp(t))
    with compiled():
        before, scale[0] = ug.statistic(x, "sphere", kernel), 2.0
        assert ug.statistic(x, "sphere", kernel) == pytest.approx(2 * before)


def test_options_and_sizes_need_no_new_code(programs):
    with compiled():
        for n, kappa in ((10, 1.5), (50, 2.5)):
            ug.statistic(uniform("sphere", 3, n), "sphere", f"softmax(kappa={kappa})")
    assert programs[0].source == programs[1].source


def test_small_work_and_the_switch_leave_the_compiler_alone(programs, monkeypatch):
    ug.uniformity_test(uniform("sphere", 3, 20), "sphere", n_resamples=99)
    monkeypatch.setenv("UNIFGPU_COMPILE", "0")
    with compiled():
        ug.statistic(uniform("sphere", 3, 20), "sphere", "gine_f")
    assert not programs


def test_float32_stays_accurate_in_a_large_sample():
    # Giné's F has a null standard deviation of about 0.65; the tiles are off by about 1e-3 here.
    x = uniform("sphere", 3, 50_000)
    exact, single = (ug.statistic(x.astype(dtype), "sphere", "gine_f") for dtype in (float, np.float32))
    assert single.dtype == np.float32
    assert single == pytest.approx(exact, abs=1e-3)


def test_the_bar_moves_during_one_large_sample(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert ug.planner.compiling_pays(1, 5000, 1)
    ug.statistic(uniform("sphere", 3, 5000), "sphere", "gine_f")
    assert "Summing" in capsys.readouterr().err


def test_ctrl_c_ends_a_compiled_sum_of_hours():
    code = (
        "import unifgpu as ug, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "x = ug.distributions.Uniform('sphere', 3).sample(3_000_000, rng=0)\n"
        "ug.statistic(x[:5000], 'sphere', 'gine_f'); print(flush=True); ug.statistic(x, 'sphere', 'gine_f')"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
