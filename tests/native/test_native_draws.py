"""The generator and the samplers of "native"."""

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from unifgpu import distributions as laws
from unifgpu.backends import Seed
from unifgpu.backends.native import stream as native_stream
from unifgpu.distributions.base import draw_from
from unifgpu.fusion import philox

POLE = [0, 0, 1]
OF_KAPPA = {
    "von Mises": lambda k: laws.VonMises(1, k),
    "Fisher": lambda k: laws.VonMisesFisher(POLE, k),
    "Fisher in R^5": lambda k: laws.VonMisesFisher([0, 0, *POLE], k),
    "bipolar": lambda k: laws.Watson(POLE, k),
    "girdle": lambda k: laws.Watson(POLE, -k),
    "Bingham": lambda k: laws.Bingham(np.diag([-k, -k / 2, 0])),
    "Kent": lambda k: laws.Kent(np.eye(3), k, k / 4),
    "matrix Fisher": lambda k: laws.MatrixFisher(np.diag([k, k / 2, k / 3])),
}
OTHERS = [
    *(laws.Uniform(*space) for space in (("circle",), ("sphere", 3), ("sphere", 7), ("so3",), ("stiefel", (4, 2)))),
    laws.Mixture([laws.VonMisesFisher(mean, 4) for mean in np.eye(3)], [0.2, 0.3, 0.5]),
    laws.AngularCentralGaussian(np.diag([1.0, 2, 9])),
    laws.MatrixVonMisesFisher(2 * np.eye(4)[:, :2]),
    laws.MultivariateT(df=3.3, dim=3),
    laws.ClaytonCopula(1.5, dim=3),
    laws.GumbelCopula(1.5, dim=3),
]


def block(first=0):
    """Of a simulation, whose samplers are compiled from fewer points on than a single sample's."""
    return ug.get_backend("native").stream(Seed(0, replicates=range(first, first + 10)), np.float64)


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [  # From the known answers of Random123, for philox4x32 with 10 rounds.
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_its_published_words(counter, key, words):
    assert philox.philox(counter, philox.round_keys(*key)) == words


def assert_same_law(law):
    ours, theirs = (law.sample((20, 1000), rng=0, backend=b).reshape(20_000, -1) for b in ("native", "numpy"))
    assert np.isfinite(ours).all()
    for a, b in zip([*ours.T, ours.prod(axis=1)], [*theirs.T, theirs.prod(axis=1)], strict=True):
        assert stats.ks_2samp(a, b).pvalue > 1e-5


@pytest.mark.parametrize("kappa", [0, 2, 1e6])
@pytest.mark.parametrize("name", OF_KAPPA)
def test_a_sampler_has_numpys_law_at_any_concentration(name, kappa):
    assert_same_law(OF_KAPPA[name](kappa))


@pytest.mark.parametrize("law", OTHERS, ids=lambda law: type(law).__name__)
def test_the_other_samplers_have_numpys_law(law):
    assert_same_law(law)


@pytest.mark.parametrize("law", [*(law(2) for law in OF_KAPPA.values()), *OTHERS], ids=lambda law: type(law).__name__)
def test_arrays_draw_what_compiled_code_draws(law, monkeypatch):
    fused = draw_from(law, block(), (10, 1000))
    monkeypatch.setenv("UNIFGPU_COMPILE", "0")
    np.testing.assert_allclose(draw_from(law, block(), (10, 1000)), fused, rtol=1e-7, atol=1e-7)


def test_a_kept_trace_never_stands_for_another_sampler(monkeypatch):
    class Shifted(laws.VonMises):
        def draw(self, stream, shape):
            return stream.uniform(shape) + shift[0]

    def draws():
        law, found = laws.VonMises(1, 2), []
        for step in range(3):
            stream, shift[0], law.mu = block(10 * step), step, np.array(step // 2, float)
            found += [draw_from(each, stream, (10, 1000)) for each in (law, law, Shifted(0, 1))]
            found += [stream.uniform((10, 1000)), stream.normal((10, 1000)), stream.uniform((10, 1000, 2))[..., 1]]
        return found

    shift = [0]
    fused = draws()
    monkeypatch.setenv("UNIFGPU_COMPILE", "0")
    np.testing.assert_allclose(fused, draws(), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("word", [0, 2**31, 2**32 - 1])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_most_extreme_words_give_points(word, dtype, monkeypatch):
    monkeypatch.setattr(native_stream.philox, "words", lambda keys, own, *_: [own * 0 + word] * 4)
    for law in (*OTHERS[:4], laws.VonMisesFisher(POLE, 0), laws.VonMisesFisher(POLE, 1e6)):
        assert np.isfinite(law.sample((2, 3), rng=0, backend="native", dtype=dtype)).all()


def test_a_draw_depends_on_its_place_alone():
    backend = ug.get_backend("native")
    whole = backend.stream(Seed(0, replicates=range(2**32 - 4, 2**32 + 4)), np.float64).normal((8, 9, 3))
    part = backend.stream(Seed(0, replicates=range(2**32, 2**32 + 2)), np.float64).normal((2, 5, 3))
    np.testing.assert_array_equal(part, whole[4:6, :5])
    assert not np.isin(backend.stream(Seed(0, replicates=range(2)), np.float64).normal((2, 5, 3)), part).any()


def test_normal_draws_are_box_and_mullers():
    u, z = (
        getattr(ug.get_backend("native").stream(Seed(0), np.float64), kind)((3, 4, 2)) for kind in ("uniform", "normal")
    )
    np.testing.assert_allclose(
        z[..., 0] + 1j * z[..., 1], np.sqrt(-2 * np.log(u[..., 0])) * np.exp(2j * np.pi * u[..., 1])
    )


@pytest.mark.parametrize(
    "law",
    [*OTHERS, laws.Uniform("sphere", 70), laws.Clustered(laws.Uniform("sphere", 3), 4, 5)],
    ids=lambda law: type(law).__name__,
)
def test_no_two_draws_share_a_counter(law, monkeypatch):
    """But for the components of a mixture, of which a point takes one."""
    seen, words = [], native_stream.NativeStream._words

    def noted(self, shape, purpose, first, count):
        seen.extend(((purpose + word // 4) % 2**32, word % 4, self._attempts) for word in range(first, first + count))
        return words(self, shape, purpose, first, count)

    monkeypatch.setattr(native_stream.NativeStream, "_words", noted)
    law.sample((3, 10), rng=0, backend="native")
    assert len(seen) == len(set(seen)) or isinstance(law, laws.Mixture)
