import math

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from benchmarks.many import with_resultant
from tests.helpers import margin, uniform
from unifgpu import distributions as laws


def test_fishers_numbers():
    found = ug.describe(with_resultant(24, 22.63536), "sphere")
    assert (found["R"], found["k"], math.degrees(found["alpha95"])) == pytest.approx(
        (22.63536, 16.8543, 7.4257), abs=1e-4
    )
    assert "7.43°" in repr(found)


def test_circular_numbers_are_scipys():
    x = laws.VonMises(4, 3).sample(50, rng=0)
    found = ug.describe(x, "circle")
    assert [found[key] for key in ("mean_direction", "circular_sd", "kappa")] == pytest.approx(
        [stats.circmean(x), stats.circstd(x), stats.vonmises.fit(x, fscale=1)[0]]
    )


def test_the_ellipse_covers_an_oval_laws_mean():
    law = laws.Kent(np.eye(3), 30, 10)
    found, mean = (
        ug.describe(law.sample((300, 25), rng=0), "sphere"),
        np.eye(3)[np.abs(law.sample(999, rng=0).mean(0)).argmax()],
    )
    inside = np.sum((found["ellipse_axes"] @ mean / np.sin(found["ellipse"])) ** 2, axis=1) <= 1
    assert inside.mean() == pytest.approx(0.95, abs=margin(0.05, 300))
    assert np.median(found["ellipse"][:, 0] / found["ellipse"][:, 1]) > 1.8


def test_axes_have_a_shape():
    girdle, cluster = (ug.describe(laws.Watson([0, 0, 1], kappa).sample(200, rng=0), "projective") for kappa in (-9, 9))
    assert (girdle["shape"], cluster["shape"]) == ("girdle", "cluster")
    assert girdle["woodcock_k"] < 1 < cluster["woodcock_k"]
    assert min(girdle["pole"][2], cluster["mean_direction"][2]) > 0.99


@pytest.mark.parametrize("repeats", [1, 3])
def test_uniform_embeddings_have_no_anisotropy_and_full_rank(repeats):
    x = np.repeat(uniform("sphere", 384, 500).astype("f4"), repeats, axis=0)
    found = ug.describe(x, "sphere", clusters=np.arange(len(x)) // repeats)
    assert found["anisotropy"] == pytest.approx(0, abs=4 / math.sqrt(384 * math.comb(500, 2)))
    assert found["effective_rank"] == pytest.approx(384, rel=4 * math.sqrt(2 / math.comb(500, 2)))


def test_labels_give_a_table_and_a_picture(tmp_path):
    x, by = laws.VonMisesFisher([1, 0, 1], 20).sample(45, rng=0), np.repeat(["b", "_a", "c"], [20, 22, 3])
    found = ug.describe(x, "sphere", by=by)
    assert found.to_pandas()[["label", "n"]].values.tolist() == [["_a", 22], ["b", 20], ["c", 3]]
    assert found["k"][1] == pytest.approx(ug.describe(x[:20], "sphere")["k"])
    assert np.isnan(found["ellipse"][2]).all()
    (axes,) = found.plot(tmp_path / "means.png").axes
    assert len(axes.lines) == 2
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_a", "b", "c"]
