"""What a result says beside its p-value."""

import json

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import margin
from unifgpu import distributions as laws
from unifgpu.engine.summaries import confidence_radius
from unifgpu.recordings.recording import Recording

POLE = np.array([0.0, 0, 1])


@pytest.mark.parametrize(
    "design", ["plain", pytest.param("large", marks=pytest.mark.slow), "plane", "clusters", "counts"]
)
def test_the_cone_covers_the_mean_direction(design):
    pole, n = POLE[1:] if design == "plane" else POLE, {"large": 1000, "clusters": 15}.get(design, 40)
    samples, recording = laws.VonMisesFisher(pole, 3).sample((300, n), rng=0), Recording()
    if design == "clusters":
        samples, recording = samples.repeat(4, axis=1), Recording(clusters=np.arange(60) // 4)
    covered = []
    for x in samples:
        if design == "counts":
            x, counts = np.unique(x.round(), axis=0, return_counts=True)
            x, recording = x / np.linalg.norm(x, axis=1, keepdims=True), Recording(counts=counts.astype(float))
        mean = np.average(x, axis=0, weights=recording.counts)
        covered.append(np.acos(mean @ pole / np.linalg.norm(mean)) <= confidence_radius(x, recording))
    assert abs(np.mean(covered) - 0.95) < margin(0.05, 300)


def test_the_cone_of_a_large_sample_is_fishers():
    radii = [confidence_radius(x, Recording()) for x in laws.VonMisesFisher(POLE, 50).sample((20, 250), rng=0)]
    assert np.mean(radii) == pytest.approx(np.sqrt(-2 * np.log(0.05) / (250 * 49)), rel=0.035)


def test_the_cone_comes_with_a_rejection_and_honours_clusters_and_series():
    x = laws.VonMises(1, 3).sample(40, rng=0).repeat(8)

    def radius(x, **options):
        return ug.uniformity_test(x, "circle", "rayleigh", n_resamples=99, rng=0, **options).details.get(
            "confidence_radius"
        )

    assert (
        radius(x, clusters=np.arange(320) // 8) == radius(x, serial=8) == pytest.approx(radius(x[::8]), rel=0.15)
    )  # Other resamples.
    y, options = np.radians(np.degrees(x[::8]).round()), {"resolution": np.pi / 180}
    assert radius(y, counts=np.full(40, 8), **options) == pytest.approx(radius(y.repeat(8), **options), rel=0.15)
    assert radius(np.arange(6.0)) is None


def test_axes_are_a_cluster_or_a_girdle_with_a_pole():
    cluster, girdle = (
        ug.uniformity_test(laws.Watson(POLE, kappa).sample(200, rng=0), "projective", n_resamples=99, rng=0)
        for kappa in (9, -9)
    )
    assert (cluster.details["shape"], girdle.details["shape"]) == ("cluster", "girdle")
    assert girdle.details["pole"] @ POLE > 0.99
    np.testing.assert_allclose(girdle.details["eigenvalues"], [17 / 36, 17 / 36, 1 / 18], atol=0.06)
    assert "principal axis" in str(cluster)
    assert "principal axis" not in str(girdle)


def test_no_mean_direction_is_said_in_words_and_json_takes_every_result():
    result = ug.uniformity_test(np.vstack([np.eye(3), -np.eye(3)]), "sphere", n_resamples=99, rng=0)
    assert "none, as the mean is 0" in str(result)
    assert "nan" not in str(result)
    x = laws.VonMisesFisher(POLE, 2).sample((2, 30), rng=0)
    fit = ug.goodness_of_fit(x, laws.VonMisesFisher, n_resamples=19, rng=0)
    for each in (result, fit, ug.homogeneity_test(list(x), "sphere", n_resamples=19), ug.independence_test(x[0])):
        assert json.loads(json.dumps(each.to_dict(), allow_nan=False))["pvalue"] == each.pvalue.tolist()
    assert fit.to_dict()["details"]["fit"]["kappa"] == fit.details["fit"].kappa.tolist()


def test_groups_have_a_table_and_say_when_they_are_too_small():
    result = ug.homogeneity_test({"a": [0.9, 1.0, 1.1], "b": [3.0, 3.0, 3.0]}, "circle", rng=0)
    assert result.details["groups"]["a"] == pytest.approx(
        {"n": 3, "mean_direction": 1, "resultant_length": (1 + 2 * np.cos(0.1)) / 3}
    )
    assert "cannot fall below 0.1," in str(result)
    assert "cannot fall below 0.1," in str(ug.uniformity_test([0.0, 0.01, 0.02], "circle", n_resamples=9, rng=0))
    assert ug.independence_test([[1, 1], [2, 2], [3, 3]], rng=0).details["smallest_pvalue"] > 0.15
    assert "cannot fall" not in str(ug.homogeneity_test([np.arange(4.0), np.arange(4.0)], "euclidean", rng=0))


def test_only_an_unnamed_default_names_a_stronger_test():
    x, options = laws.VonMisesFisher(POLE, 2).sample(30, rng=0), {"n_resamples": 39, "rng": 0}
    assert '"omnibus" is stronger' in str(ug.goodness_of_fit(x, laws.VonMisesFisher, **options))
    assert '"harmonics" is stronger' in str(ug.elliptical_symmetry_test(x, **options))
    assert "advice" not in ug.goodness_of_fit(x, laws.VonMisesFisher, "gine", **options).details
    assert "advice" not in ug.elliptical_symmetry_test(x, "s", **options).details
