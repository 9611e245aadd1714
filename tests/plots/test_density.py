import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.plots.density import density_estimate


@pytest.mark.parametrize(("space", "step"), [("sphere", 1), ("projective", 2)])
def test_the_estimate_integrates_to_one_and_lies_under_the_points(tmp_path, space, step):
    x = ug.distributions.Watson([0, 1, 1], 4).sample(200, rng=0)
    result = ug.uniformity_test(x, space, "data_driven", n_resamples=19)
    degrees = tuple(step * k for k in range(1, result.details["k"] + 1))
    assert density_estimate(x, degrees, x).mean() == pytest.approx(1 + result.statistic / 200)
    assert density_estimate(x, degrees, uniform("sphere", 3, 50_000)).mean() == pytest.approx(1, abs=0.02)
    mesh, points = result.plot(tmp_path / "picture.png").axes[0].collections
    assert mesh.zorder < points.zorder
