"""Train a small encoder with sigreg in PyTorch, and test held-out embeddings before and after."""

import torch

import unifgpu as ug

torch.manual_seed(0)
encoder = torch.nn.Sequential(torch.nn.Linear(16, 32), torch.nn.Tanh(), torch.nn.Linear(32, 4))
optimiser, held_out = torch.optim.Adam(encoder.parameters()), torch.randn(200, 16)
before = ug.normality_test(encoder(held_out), "sigreg", standard=True, n_resamples=199, rng=0)

for step in range(300):
    optimiser.param_groups[0]["lr"] = 0.02 * (1 - step / 300)
    optimiser.zero_grad()
    ug.statistic(encoder(torch.randn(256, 16)), "standard_normal", "sigreg", rng=step).backward()
    optimiser.step()

after = ug.normality_test(encoder(held_out), "sigreg", standard=True, n_resamples=199, rng=0)
print(f"p rose from {before.pvalue:.3f} to {after.pvalue:.3f}")
