import unifgpu as ug


def test_power_curves(tmp_path):
    table = ug.power(
        "circle", ["rayleigh", "rao"], {"$a": ug.distributions.VonMises(0, 1)}, n=[10, 40], n_samples=200, rng=0
    )
    curve = table.plot(tmp_path / "power.png").axes[0].lines[0]
    assert curve.get_ydata().tolist() == [row.power for row in table if row.test == "rayleigh"]
