"""Losses beside the lines that one would write, forward and backward in float32: python -m benchmarks.losses"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import torch

import unifgpu as ug

CASES = [
    *(("sigreg", *sizes) for sizes in ((256, 128, 256), (1024, 128, 1024), (1024, 512, 1024))),
    *(("uniformity_loss", *sizes, 0) for sizes in ((256, 128), (1024, 128), (1024, 768), (4096, 128))),
    ("energy", 4096, 128, 0),
]


def ours(name: str, slices: int, x: Any) -> Any:
    if name == "energy":
        return ug.statistic([x[: len(x) // 2], x[len(x) // 2 :]], ug.Homogeneity("euclidean"), name)
    if name == "sigreg":
        return ug.statistic(x, "standard_normal", f"sigreg(slices={slices})")
    return ug.statistic(x, "sphere", name, normalize=True)


def plain(xp: Any, name: str, slices: int, x: Any) -> Any:
    n, norm = len(x), functools.partial(xp.linalg.norm, keepdims=True)
    if name == "sigreg":
        shape = (x.shape[1], slices)
        a, t = torch.randn(shape) if xp is torch else jax.random.normal(jax.random.key(0), shape), xp.linspace(0, 3, 17)
        y, normal = (x @ (a / norm(a, axis=0)))[..., None] * t, xp.exp(-t * t / 2)
        errors = (xp.cos(y).mean(0) - normal) ** 2 + xp.sin(y).mean(0) ** 2
        return 2 * n * xp.trapezoid(errors * normal, t).mean()
    if name == "energy":
        squares = (x * x).sum(1)
        apart = torch.cdist(x, x) if xp is torch else xp.sqrt(abs(squares + squares[:, None] - 2 * x @ x.T) + 1e-6)
        signs = 1.0 - 2.0 * (xp.arange(n) < n // 2)
        return -(signs @ apart @ signs) / n
    x = x / norm(x, axis=1)
    if name == "pdist":
        return torch.pdist(x).square().mul(-2).exp().mean().log()
    return xp.log((xp.exp(4 * (x @ x.T) - 4).sum() - n) / (n * (n - 1)))


def seconds(*works: Callable[[], Any]) -> list[float]:
    """The best time of each, in turns, over about two seconds."""
    times, end = [[] for _ in works], None  # type: ignore[var-annotated]
    while end is None or time.perf_counter() < end or len(times[0]) < 3:
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
        end = end or time.perf_counter() + 2
    return list(map(min, times))


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Of PyTorch's allocator, and of NumPy's, which holds what a sweep writes."""
    import tracemalloc

    tracemalloc.start()
    with torch.profiler.profile(profile_memory=True) as profile:
        before = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        work()
        host = tracemalloc.get_traced_memory()[1] - before
    tracemalloc.stop()
    events = sorted(profile.profiler.kineto_results.events(), key=lambda event: event.start_ns())
    return (np.cumsum([event.nbytes() for event in events if event.name() == "[memory]"]).max() + host) / 1e6


def row(name: str, n: int, d: int, slices: int) -> str:
    x = np.random.default_rng(0).standard_normal((n, d), np.float32)
    tensor, array = torch.tensor(x, requires_grad=True), jax.numpy.asarray(x)
    own = functools.partial(ours, name, slices)
    names = [name, *["pdist"] * (name == "uniformity_loss" and n * d < 2**18)]  # It is far slower on more.
    losses = [own, *(functools.partial(plain, torch, each, slices) for each in names)]
    steps = [lambda loss=loss: torch.autograd.grad(loss(tensor), tensor) for loss in losses]
    fast, *slow = seconds(*steps)
    jitted = [jax.jit(jax.value_and_grad(loss)) for loss in (own, functools.partial(plain, jax.numpy, name, slices))]
    on_jax = seconds(*(lambda step=step: jax.block_until_ready(step(array)) for step in jitted))
    memory = "{:.0f} MB, {:.0f} MB".format(*map(peak_megabytes, steps[:2])) if n > 2000 else ""
    sizes = f"{n:,} × {d}" + f", {slices:,} slices" * (slices > 0)
    cells = [f"{1e3 * own:.3g} ms | {other / own:.2f}×" for own, other in ((fast, min(slow)), on_jax)]
    return f"| {name} | {sizes} | {cells[0]} | {memory} | {cells[1]} |"


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(
        "| Loss | Batch | PyTorch | Plain / ours | Memory: ours, plain | JAX | Plain / ours |" + "\n" + "|---" * 7 + "|"
    )
    for case in CASES:
        if "".join(sys.argv[1:]) in case[0]:
            print(row(*case), flush=True)
