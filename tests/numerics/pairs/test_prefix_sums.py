import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.helpers import columns_of, uniform

TESTS = [
    "omnibus",
    "ajne",
    "gine_g",
    "gine_f",
    "bakshaev",
    "hermans_rasson",
    "projected_cvm",
    "rothman",
    "rothman(t=0.5)",
]


@pytest.mark.parametrize("n", [2, 3, 50, 501])
def test_sorted_sums_are_the_sums_over_pairs(place, monkeypatch, n):
    x = np.stack([uniform("circle", None, n) - 9, uniform("circle", None, n) / 50])
    monkeypatch.setattr(ug.planner, "_SMALLEST_N_FOR_PREFIX_SUMS", 10**9)
    expected = columns_of(x, "circle", TESTS)
    monkeypatch.setattr(ug.planner, "_SMALLEST_N_FOR_PREFIX_SUMS", 2)
    monkeypatch.setattr("unifgpu.statistics.sample.term_sums", None)  # No pair may be visited.
    place.assert_close(columns_of(place(x), "circle", TESTS), expected, scale=10)


@pytest.mark.parametrize("test", ["ajne", "rothman", "projected_cvm"])
def test_arcs_alone_are_sorted_in_small_samples_too(place, monkeypatch, test):
    x = np.round(uniform("circle", None, (3, 100)), 1)
    expected = columns_of(x, "circle", [test, "gine_g"])[:, :1]
    monkeypatch.setattr("unifgpu.statistics.sample.term_sums", None)
    place.assert_close(columns_of(place(x), "circle", [test]), expected, scale=10)


def test_a_million_angles_keep_their_digits_in_float32():
    x = uniform("circle", None, (1, 10**6)).astype(np.float32)
    np.testing.assert_allclose(
        columns_of(x, "circle", TESTS[1:]), columns_of(x.astype(float), "circle", TESTS[1:]), 0.01
    )


def test_their_gradient_is_that_of_the_pairs(monkeypatch):
    x, gradients = torch.asarray(uniform("circle", None, 450)).requires_grad_(), []
    for smallest in (2, 10**9):
        monkeypatch.setattr(ug.planner, "_SMALLEST_N_FOR_PREFIX_SUMS", smallest)
        gradients += torch.autograd.grad(ug.statistic(x, "circle", "gine_f") + ug.statistic(x, "circle", "bakshaev"), x)
    torch.testing.assert_close(*gradients, atol=1e-7, rtol=1e-6)
