import numpy as np
import pytest

import unifgpu as ug

pycircstat2 = pytest.importorskip("pycircstat2")


@pytest.mark.parametrize(("name", "source"), [("D1", "zar"), ("B2", "fisher"), ("B5", "fisher")])
def test_classic_data_sets(name, source):
    angles, peer = np.radians(pycircstat2.load_data(name, source=source)["θ"].to_numpy()), pycircstat2.hypothesis
    n = angles.size
    rayleigh, kuiper, watson, rao = (ug.statistic(angles, "circle", t) for t in ("rayleigh", "kuiper", "watson", "rao"))
    assert rayleigh / 2 == pytest.approx(peer.rayleigh_test(angles).z)
    assert kuiper * (1 + 0.155 / n**0.5 + 0.24 / n) == pytest.approx(peer.kuiper_test(angles, n_simulation=1).V)
    assert watson == pytest.approx(peer.watson_test(angles, n_simulation=1).U2)
    assert 360 * (rao / (2 * np.pi * n**0.5) + 1 / np.e) == pytest.approx(
        peer.rao_spacing_test(angles, n_simulation=9).statistic
    )
