import json

import numpy as np
import pytest

import unifgpu as ug


def write_null(path, version):
    """Format version 1, spelled out: files like this must open in every later release."""
    header = {
        "format": "unifgpu null distribution",
        "version": version,
        "setting": {"null": "circle", "point_shape": [], "n": 3},
        "tests": {"rayleigh": None},
    }
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), test_0=np.array([[1.0], [2.0], [7.0]]))


def test_format_versions_and_damage(tmp_path):
    path = tmp_path / "null.npz"
    write_null(path, 1)
    assert ug.uniformity_test([1, 1, 1], "circle", "rayleigh", null=ug.NullDistribution.load(path)).pvalue == 0.5
    path.write_bytes(path.read_bytes().replace(np.float64(7).tobytes(), np.float64(8).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        ug.NullDistribution.load(path)
    write_null(path, 2)
    with pytest.raises(ValueError, match="newer"):
        ug.NullDistribution.load(path)
