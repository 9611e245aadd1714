"""Batched linear algebra that stays fast and safe on a GPU."""

import math
from collections.abc import Callable

from ..backends import Array, Backend, mT

# cuSOLVER's batched eigh has failed above about 32,000 matrices, and has taken 270 KB of workspace for each 3 × 3.
_EIGH_BATCH = 16_384
_EIGH_BYTES_PER_ROW = 2**17
_EIGH_BYTES_WITHOUT_BUDGET = 2**29


def squared_norms(backend: Backend, x: Array) -> Array:
    """Along the last axis, which is kept."""
    squares = backend.xp.square(x)
    if x.shape[-1] > 4:
        return backend.xp.sum(squares, axis=-1, keepdims=True)
    # Reductions over a very short axis are several times slower than adding its slices.
    return sum((squares[..., j : j + 1] for j in range(1, x.shape[-1])), squares[..., :1])


def unit(backend: Backend, x: Array) -> Array:
    return x / backend.xp.sqrt(squared_norms(backend, x))


def identity(backend: Backend, size: int, dtype: object) -> Array:
    index = backend.arange(size, backend.index_dtype)
    return backend.xp.astype(index[:, None] == index[None, :], dtype)


def eigh(backend: Backend, matrices: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues and the eigenvectors, as columns, of symmetric matrices."""
    xp = backend.xp
    size, count = matrices.shape[-1], math.prod(matrices.shape[:-2])
    flat = xp.reshape(matrices, (count, size, size))
    fitting = (backend.memory_budget or _EIGH_BYTES_WITHOUT_BUDGET) // (2 * _EIGH_BYTES_PER_ROW * size)
    batch = max(1, min(fitting, _EIGH_BATCH)) if backend.is_accelerator else _EIGH_BATCH
    parts = [backend.linalg("eigh", flat[i : min(i + batch, count), ...]) for i in range(0, count, batch)]
    values, vectors = (xp.concat([part[k] for part in parts]) for k in (0, 1))
    return xp.reshape(values, matrices.shape[:-1]), xp.reshape(vectors, matrices.shape)


def from_eigenpairs(backend: Backend, values: Array, vectors: Array) -> Array:
    return backend.matmul(vectors * values[..., None, :], mT(vectors))


def matrix_function(backend: Backend, matrices: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = eigh(backend, matrices)
    return from_eigenpairs(backend, function(values), vectors)


def inverse_root(backend: Backend, matrices: Array) -> Array:
    """The symmetric M^(−1/2). Eigenvalues that are lost to rounding are raised to that level."""
    xp, eps = backend.xp, backend.eps(matrices.dtype)
    return matrix_function(backend, matrices, lambda v: 1 / xp.sqrt(xp.maximum(v, eps * v[..., -1:])))


def along(backend: Backend, x: Array, axis: Array) -> Array:
    """The coordinates (..., n, 1) of `x` along one `axis` (d,), or one for each sample (..., 1, d)."""
    # Not a sum of products: on the CPU, jaxlib 0.10 miscompiles `axis * sum(axis * x)` for large x.
    return backend.matmul(x, axis[:, None] if axis.ndim == 1 else mT(axis))


def without(backend: Backend, x: Array, basis: Array) -> Array:
    """Vectors `x` (..., p) less their part along the orthonormal rows of `basis` (..., k, p)."""
    coordinates = backend.xp.sum(basis * x[..., None, :], axis=-1, keepdims=True)
    return x - backend.xp.sum(coordinates * basis, axis=-2)


def gram_schmidt(backend: Backend, matrices: Array) -> Array:
    """Orthonormal columns from those of `matrices` (..., p, r); batched QR loops over the batch on CUDA."""
    first, *others = backend.xp.unstack(matrices, axis=-1)
    basis = unit(backend, first)[..., None, :]
    for column in others:
        # The second pass restores the orthogonality that rounding takes from nearly dependent columns.
        cleared = without(backend, without(backend, column, basis), basis)
        basis = backend.xp.concat([basis, unit(backend, cleared)[..., None, :]], axis=-2)
    return mT(basis)


def polish_frames(backend: Backend, frames: Array, steps: int = 4) -> Array:
    """The nearest orthonormal frames by Newton-Schulz steps; four suffice from within a few percent."""
    for _ in range(steps):
        frames = 1.5 * frames - 0.5 * backend.matmul(frames, backend.matmul(backend.transposed(frames), frames))
    return frames


def nearest_frames(backend: Backend, matrices: Array) -> Array:
    """`polar` for condition numbers up to about 1e4, with a gradient also where singular values repeat."""
    size = backend.xp.sqrt(backend.xp.sum(backend.xp.square(matrices), axis=(-2, -1), keepdims=True))
    return polish_frames(backend, matrices / size, steps=30)


def polar(backend: Backend, matrices: Array) -> Array:
    """Q (Q′Q)^(−1/2), the nearest orthonormal frame to any matrix of full rank."""
    for _ in range(2):  # Forming Q′Q squares the condition number; a second round recovers the lost digits.
        matrices = backend.matmul(matrices, inverse_root(backend, backend.matmul(mT(matrices), matrices)))
    return matrices
