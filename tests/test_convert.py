import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from unifgpu import convert

ROTATIONS = Rotation.random(20, rng=0)


@pytest.mark.parametrize("sequence", ["ZXZ", "zxz", "ZYX", "xyz", "YXY"])
def test_euler_angles_agree_with_scipy(place, sequence):
    place.assert_close(
        convert.from_euler(place(ROTATIONS.as_euler(sequence, degrees=True)), sequence), ROTATIONS.as_matrix()
    )


@pytest.mark.parametrize("scalar_first", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_quaternions_agree_with_scipy(place, scalar_first, sign):
    q = place(sign * ROTATIONS.as_quat(scalar_first=scalar_first))
    place.assert_close(convert.from_quaternions(q, scalar_first=scalar_first), convert.from_rotation(ROTATIONS))


def test_angles_and_directions():
    assert convert.from_degrees(180) == convert.from_hours(12) == convert.from_axial(90) == pytest.approx(np.pi)
    np.testing.assert_allclose(
        convert.from_declination_inclination([90, 0], [0, 30]), [[0, 1, 0], [0.75**0.5, 0, 0.5]], atol=1e-15
    )


def test_mistakes_are_refused():
    with pytest.raises(ValueError, match="order of the two arguments"):
        convert.from_latlon([120], [10])
    with pytest.raises(ValueError, match="Quaternion 1 has length 2"):
        convert.from_quaternions([[1, 0, 0, 0], [2, 0, 0, 0]], scalar_first=True)
    with pytest.raises(ValueError, match="no Euler sequence"):
        convert.from_euler([[1, 2, 3]], "ZxZ")


def test_planes_and_polar_angles(place):
    # A plane that dips 30° to the east has its downward pole 60° below the west.
    pole = [[0, -0.5, 0.75**0.5]]
    place.assert_close(convert.from_dip_direction(place([90]), place([30])), pole)
    place.assert_close(convert.from_strike_dip(place([0]), place([30])), pole)
    place.assert_close(convert.from_polar(place([np.pi / 6]), place([-np.pi / 2]), degrees=False), pole)
    with pytest.raises(ValueError, match="dip must lie between 0° and 90°"):
        convert.from_strike_dip(place([30]), place([120]))


@pytest.mark.parametrize("name", ["latlon", "declination_inclination", "polar", "dip_direction", "strike_dip"])
@pytest.mark.parametrize("degrees", [True, False])
def test_pairs_of_angles_come_back(name, degrees):
    given = np.array([[20.0, 80], [35, 5]]) * (1 if degrees else np.pi / 180)
    there, back = (getattr(convert, f"{way}_{name}") for way in ("from", "to"))
    np.testing.assert_allclose(back(there(*given, degrees=degrees), degrees=degrees), given)


def test_angles_and_rotations_come_back():
    for name in ("degrees", "hours", "axial"):
        np.testing.assert_allclose(getattr(convert, f"to_{name}")(getattr(convert, f"from_{name}")([1, 23])), [1, 23])
    x = convert.from_euler([[10, 20, 30], [-170, 80, 5]], "zyx")
    np.testing.assert_allclose(convert.to_euler(x, "zyx"), [[10, 20, 30], [-170, 80, 5]])
    np.testing.assert_allclose(
        convert.to_quaternions(x, scalar_first=False), convert.to_rotation(x).as_quat(canonical=True)
    )
