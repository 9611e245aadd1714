import json
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import host, margin, rejection_rate, uniform
from unifgpu import progress
from unifgpu.calibration.combining import Tail
from unifgpu.calibration.pvalues import exceedance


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


def test_p_values_count_ties_and_never_trust_a_nan(place):
    null = place([[1.0], [2.0], [3.0], [np.nan]])
    observed = place([[0.5], [2 + 2 * place.backend.eps(place.dtype)], [2.5], [np.inf], [np.nan]])
    place.assert_close(exceedance(place.backend, 1e-5, null, observed)[:, 0], [1, 0.8, 0.6, 0.4, np.nan])


def test_the_p_value_follows_from_the_null_distribution():
    for test, result in ug.uniformity_tests(uniform("sphere", 3, 20), "sphere", n_resamples=199, rng=0).items():
        sign = -1 if test == "coherence" else 1
        exceeding = np.sum(sign * result.null_distribution >= sign * result.statistic)
        assert result.pvalue == pytest.approx((1 + exceeding) / (1 + result.null_distribution.size)), test


def test_interpolated_p_values_follow_the_paper():
    reference = np.sort(stats.gamma(3).rvs(9, random_state=0))
    guide = stats.gamma(reference.mean() ** 2 / reference.var(), scale=reference.var() / reference.mean())
    y = np.array([0.01, 2.5, 4, 30])
    edges, r = guide.cdf([0, *reference, np.inf]), np.searchsorted(reference, y)
    psi = (r + (guide.cdf(y) - edges[r]) / (edges[r + 1] - edges[r])) / 10
    np.testing.assert_allclose(
        Tail.of(ug.get_backend(), reference[:, None]).pvalues(ug.get_backend(), y[:, None])[:, 0], 1 - psi, atol=1e-12
    )


def test_the_m_test_is_exact_with_few_replicates():
    x = uniform("cube", 4, (1500, 10))
    pvalues = [ug.uniformity_test(sample, "cube", "m", n_resamples=39, rng=k).pvalue for k, sample in enumerate(x)]
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 1500))


@pytest.mark.parametrize(
    ("space", "dim", "test"), [("sphere", 3, "omnibus"), ("cube", 3, "s"), ("circle", None, "num_uncovered")]
)
@pytest.mark.slow_on_jax
def test_a_stored_null_gives_the_same_result(tmp_path, library, space, dim, test):
    x = library(uniform(space, dim, (5, 20)))
    null = ug.null_distribution(
        space, [test], n=20, dim=dim, n_resamples=199, rng=0, backend=library.backend, dtype=library.dtype
    )
    null.save(tmp_path / "null")
    loaded = ug.NullDistribution.load(tmp_path / "null")
    fresh = ug.uniformity_test(x, space, test, n_resamples=199, rng=0)
    library.assert_close(ug.uniformity_test(x, space, test, null=loaded).pvalue, host(fresh.pvalue))
    library.assert_close(loaded[test], host(fresh.null_distribution))
    assert [path.name for path in tmp_path.iterdir()] == ["null"]


def test_a_stored_null_refuses_what_it_does_not_fit():
    null = ug.null_distribution("sphere", ["bingham"], n=20, dim=3, n_resamples=99)
    for x, space in [
        (uniform("sphere", 3, 21), "sphere"),
        (uniform("sphere", 4, 20), "sphere"),
        (uniform("sphere", 3, 20), "projective"),
    ]:
        with pytest.raises(ValueError, match="but the sample needs"):
            ug.uniformity_test(x, space, "bingham", null=null)
    with pytest.raises(ValueError, match="but not ajne"):
        ug.uniformity_test(uniform("sphere", 3, 20), "sphere", "ajne", null=null)


def write_null(path, version):
    """Format version 1, spelled out: files like this must open in every later release."""
    header = {
        "format": "unifgpu null distribution",
        "version": version,
        "setting": {"null": "circle", "point_shape": [], "n": 3},
        "tests": {"rayleigh": None},
    }
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), test_0=np.array([[1.0], [2.0], [7.0]]))


def test_format_versions_and_damage(tmp_path):
    path = tmp_path / "null.npz"
    write_null(path, 1)
    assert ug.uniformity_test([1, 1, 1], "circle", "rayleigh", null=ug.NullDistribution.load(path)).pvalue == 0.5
    path.write_bytes(path.read_bytes().replace(np.float64(7).tobytes(), np.float64(8).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        ug.NullDistribution.load(path)
    write_null(path, 2)
    with pytest.raises(ValueError, match="newer"):
        ug.NullDistribution.load(path)


def test_results_are_frozen_readable_and_picklable():
    result = ug.uniformity_test(uniform("sphere", 3, (6, 20)), "sphere", n_resamples=99)
    with pytest.raises(AttributeError):
        result.pvalue = 0
    assert "shape (6,)" in str(result)
    assert rejection_rate(pickle.loads(pickle.dumps(result))) == rejection_rate(result)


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
        "kernel = ug.Kernel(lambda t, xp: (t.ndim == 2 and print(flush=True), t)[1])\n"
        "ug.null_distribution('sphere', [kernel], n=500_000, dim=3)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
