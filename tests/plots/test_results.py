import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, uniform


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("sphere", 2), ("stiefel", (3, 2)), ("cube", 1)])
def test_every_space_gets_three_panels(tmp_path, space, dim):
    result = ug.uniformity_test(uniform(space, dim, 30), space, n_resamples=99, rng=0)
    data, null, parts = result.plot(tmp_path / "picture.png").axes
    assert data.collections or data.patches
    assert null.lines[0].get_xdata()[0] == pytest.approx(result.statistic)
    assert len(parts.patches) == len(result.components)
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("space", "dim", "test"),
    [("sphere", 3, "gine_f"), ("sphere", 4, "coherence"), ("circle", None, "kuiper"), ("circle", None, "max_gap")],
)
def test_a_limit_law_is_drawn_as_a_density(tmp_path, space, dim, test):
    figure = ug.uniformity_test(uniform(space, dim, 30), space, test, method="asymptotic").plot(
        tmp_path / "picture.png"
    )
    x, y = figure.axes[1].collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("shape", [(6,), (5, 6), (2, 5, 6)])
def test_a_batch_is_drawn_as_a_map_with_its_discoveries_marked(tmp_path, shape):
    x = uniform("circle", None, (*shape, 30))
    x[(0,) * len(shape)] /= 10
    figure = ug.uniformity_test(x, "circle", "rayleigh", adjust="holm", rng=0).plot(tmp_path / "picture.png")
    assert f"1 of {np.prod(shape)} at 5%, adjusted" in (figure.get_suptitle() or figure.axes[0].get_title())
    if shape[1:]:
        assert sum(len(lines.get_segments()) for lines in figure.axes[0].collections) == 4
