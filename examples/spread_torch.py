"""Spread clustered embeddings over a sphere with PyTorch, and test them before and after."""

import torch

import unifgpu as ug

points = (torch.randn(128, 16, generator=torch.Generator().manual_seed(0)) + 1).requires_grad_()
optimiser = torch.optim.Adam([points], lr=0.05)
before = ug.uniformity_test(points, "sphere", "uniformity_loss", normalize=True, n_resamples=999, rng=0)

for _ in range(60):
    optimiser.zero_grad()
    ug.statistic(points, "sphere", "uniformity_loss", normalize=True).backward()
    optimiser.step()

after = ug.uniformity_test(points, "sphere", "uniformity_loss", normalize=True, n_resamples=999, rng=0)
print(before, after, sep="\n")
