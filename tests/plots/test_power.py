import unifgpu as ug


def test_power_curves(tmp_path):
    table = ug.power(
        "circle", ["rayleigh", "rao"], {"$a": ug.distributions.VonMises(0, 1)}, n=[10, 40], n_samples=200, rng=0
    )
    curve = table.plot(tmp_path / "power.png").axes[0].lines[0]
    assert curve.get_ydata().tolist() == [row.power for row in table if row.test == "rayleigh"]


def test_a_dozen_curves_differ_in_colour_or_marker():
    tests = {f"t{k}": f"softmax(kappa={k + 1})" for k in range(12)}
    table = ug.power("circle", tests, {"a": ug.distributions.VonMises(0, 1)}, n=[5, 6], n_samples=100, rng=0)
    assert len({(line.get_color(), line.get_marker()) for line in table.plot().axes[0].lines[:12]}) == 12
