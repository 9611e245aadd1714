"""Is the mean direction this one?"""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..backends import BackendLike, RngLike, get_backend, on_own_device
from ..calibration.result import Result
from ..engine.job import Job
from ..engine.many import Cells, answer_all
from ..engine.nulls import Null
from ..engine.problem import Observed
from ..numerics.arrays import on_host
from ..numerics.means import angle_between
from ..numerics.quantities import in_frame_of
from ..recordings.recording import Recording
from ..spaces import KnownSpace, ZonalSpace
from ..spaces.checks import SampleLike
from ..statistics.registry import MEAN
from .of_means import OfMeans, as_point, estimates_of, vector_of, with_a_mean
from .regions import Region, picture_of


@dataclass(frozen=True)
class Mean(OfMeans):
    """The hypothesis of `mean_test`, for `statistic`, `pvalue`, `power` and `sample_size`.

    >>> import unifgpu as ug
    >>> print(ug.statistic([0.1, 0.3, 0.4, 0.8], ug.Mean("circle", 0.0), "watson_v").round(2))
    7.08
    """

    space: str = field()
    mu: Any

    _home = MEAN

    def __post_init__(self) -> None:
        vars(self).update(mu=as_point("mu", self.mu, self.space))

    def _given_mean(self, space: ZonalSpace) -> np.ndarray:
        return vector_of("mu", self.mu, space)

    def _findings(self, observed: Observed, name: str, source: Null, judged: Any) -> dict[str, Any]:
        host, space, shape = get_backend("numpy"), with_a_mean(observed.problem.space), observed.data.batch_shape
        sums: Any = on_host(observed.prepared).astype(float)
        (found,) = estimates_of(observed.problem, host, sums)
        angle = space.angle_scale * angle_between(host, found.mean, self._given_mean(space), found.axial)
        details = {"mean_direction": reported(space, found.mean, shape), "angle": np.asarray(angle).reshape(shape)[()]}
        if not shape:
            details["picture"] = picture_of([Region.of(sums[0], found.axial)])._replace(given=[self._given_mean(space)])
        return details

    def _title(self, space: KnownSpace) -> str:
        return f"a given {space.direction} on the {space.phrase}"


def reported(space: ZonalSpace, vectors: Any, batch_shape: tuple[int, ...]) -> Any:
    """As points. An axis is given by its upper end."""
    vectors = np.where(vectors[..., -1:] < 0, -vectors, vectors) if space.step == 2 else vectors
    return np.asarray(space.points(get_backend("numpy"), vectors)).reshape((*batch_shape, *space.point_shape))[()]


@on_own_device
def mean_test(
    x: SampleLike,
    space: str,
    mu: ArrayLike,
    test: str = "pivotal",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    by: ArrayLike | None = None,
    adjust: str | None = None,
) -> Result:
    """Test whether the mean direction is `mu`, by a bootstrap that assumes no law.

    Parameters
    ----------
    x
        A sample or a batch.
    space
        "circle", "sphere", "projective" or "so3". Of axes and rotations the mean is the principal axis.
    mu
        An angle in radians, a vector or a rotation matrix.
    test
        "pivotal" needs 6 angles, 8 directions or axes, 10 rotations, or 2d + 2 points in d coordinates. "watson_v"
        works from 3 directions, but assumes a von Mises-Fisher law.
    method, n_resamples, rng, backend, nan_policy, normalize, clusters, serial, by, adjust
        As in `uniformity_test`. Whole clusters are resampled.

    Returns
    -------
    Result
        Its `details` hold the sample's "mean_direction", and its "angle" from `mu`, in radians. `plot()` draws the
        95% confidence region.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.VonMises(0.7, kappa=4).sample(30, rng=0)
    >>> [bool(ug.mean_test(x, "circle", mu, rng=0).pvalue < 0.05) for mu in (0.0, 0.7)]
    [True, False]
    """
    question = Mean(space, in_frame_of(x, mu))
    data, cells = Cells(by, adjust).read(question, x, nan_policy, normalize)
    job, recording_of = (
        Job.of(data, method, n_resamples, rng, backend),
        functools.partial(Recording.of, clusters=clusters, serial=serial),
    )
    return answer_all(question, data, test, job, cells, recording_of, backend)
