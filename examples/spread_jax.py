"""Spread clustered embeddings over a sphere with JAX, with a p-value computed inside each compiled step."""

import jax

import unifgpu as ug

points = jax.random.normal(jax.random.key(0), (128, 16)) + 1
null = ug.null_distribution("sphere", ["gine_f"], n=128, dim=16, n_resamples=999, rng=0, backend="jax")


@jax.jit
def step(points: jax.Array) -> tuple[jax.Array, jax.Array]:
    gradient = jax.grad(ug.statistic)(points, "sphere", "gine_f", normalize=True)
    return points - 5 * gradient, ug.pvalue(points, "sphere", "gine_f", null=null, normalize=True)


pvalues = []
for _ in range(60):
    points, pvalue = step(points)
    pvalues.append(float(pvalue))
print(f"p rose from {pvalues[0]:.3f} to {pvalues[-1]:.3f}")
