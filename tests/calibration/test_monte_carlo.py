import signal
import subprocess
import sys

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import host, uniform
from unifgpu import progress


@pytest.mark.parametrize("n", [30, 400])
@pytest.mark.slow_on_jax
def test_one_seed_gives_one_null_whatever_the_budget_and_threads(library, n):
    def null(**limits):
        backend = ug.get_backend(library.backend, **limits)
        return host(
            ug.null_distribution("sphere", ["gine_f"], n=n, dim=3, n_resamples=24_000 // n, rng=3, backend=backend)[
                "gine_f"
            ]
        )

    np.testing.assert_array_equal(null(threads=1), null(threads=3))
    library.assert_close(null(memory_budget=500_000), null())


def test_a_test_has_the_same_null_alone_and_in_a_battery():
    x = uniform("sphere", 3, 30)
    together = ug.uniformity_tests(x, "sphere", n_resamples=199, rng=0)
    for test in ("gine_f", "random_projections", "s"):
        np.testing.assert_allclose(
            ug.uniformity_test(x, "sphere", test, n_resamples=199, rng=0).null_distribution,
            together[test].null_distribution,
        )


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    ug.null_distribution("circle", ["kuiper"], n=100)
    assert ("Simulating" in capsys.readouterr().err) == terminal


def test_ctrl_c_ends_a_simulation_of_hours():
    code = (
        "import unifgpu as ug, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "kernel = ug.Kernel(lambda t, xp: (getattr(t, 'ndim', 2) == 2 and print(flush=True), t)[1])\n"
        "ug.null_distribution('sphere', [kernel], n=500_000, dim=3)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
