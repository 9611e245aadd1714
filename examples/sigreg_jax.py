"""Train a small encoder with sigreg in JAX, and test held-out embeddings before and after."""

import jax

import unifgpu as ug

first, second, data = jax.random.split(jax.random.key(0), 3)
layers = [jax.random.normal(first, (16, 32)) / 8, jax.random.normal(second, (32, 4)) / 8]
held_out = jax.random.uniform(data, (200, 16), minval=-1)


def encode(layers: list[jax.Array], x: jax.Array) -> jax.Array:
    return jax.numpy.tanh(x @ layers[0]) @ layers[1]


@jax.jit
def step(layers: list[jax.Array], key: jax.Array) -> list[jax.Array]:
    batch = jax.random.uniform(key, (256, 16), minval=-1)
    gradient = jax.grad(lambda w: ug.statistic(encode(w, batch), "standard_normal", "sigreg", rng=key))(layers)
    return [w - 0.005 * change for w, change in zip(layers, gradient, strict=True)]


before = ug.pvalue(encode(layers, held_out), "standard_normal", "sigreg", n_resamples=199, rng=0)
for key in jax.random.split(jax.random.key(1), 200):
    layers = step(layers, key)
after = ug.pvalue(encode(layers, held_out), "standard_normal", "sigreg", n_resamples=199, rng=0)
print(f"p rose from {before:.3f} to {after:.3f}")
