"""Where a sample points: its mean direction, or the principal axis of axes."""

from ..backends import Array, mT
from ..calibration.result import unwrapped
from ..numerics.linalg import eigh, squared_norms
from ..spaces import Circle, Sphere
from ..spaces.checks import Data
from ..spaces.zonal import wrap


def mean_direction(data: Data) -> Array | None:
    """An angle or a unit vector for each sample, and NaN where the mean is 0. None in other spaces."""
    backend, xp, space = data.backend, data.backend.xp, data.space
    if not isinstance(space, Circle | Sphere):
        return None
    x = space.vectors(backend, data.x)
    shares = 1.0 if data.weights is None else backend.asarray(data.weights[:, None] / data.weights.mean(), x.dtype)
    if space.step == 1:
        vector = xp.mean(shares * x, axis=1)
    else:
        x = shares**0.5 * x
        wide = x.shape[2] > x.shape[1]  # The smaller of the two Gram matrices has the same leading eigenvalue.
        vector = eigh(backend, backend.matmul(x, mT(x)) if wide else backend.matmul(mT(x), x))[1][..., -1]
        vector = backend.matmul(vector[:, None, :], x)[:, 0, :] if wide else vector
        vector = xp.where(vector[:, -1:] < 0, -vector, vector)
    length = xp.sqrt(squared_norms(backend, vector))
    vector = vector / xp.where(length > 8 * backend.eps(x.dtype), length, xp.nan)
    found = wrap(backend, xp.atan2(vector[:, 1], vector[:, 0])) if isinstance(space, Circle) else vector
    return unwrapped(xp.reshape(found, (*data.batch_shape, *space.point_shape)))
