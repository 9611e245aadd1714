"""Each test alone, beside its namesake in sphunif: python -m benchmarks.catalogue"""

import functools
import sys

import unifgpu as ug

from . import peers
from .timing import best_seconds

REPLICATES = 2000

# Those that sphunif does not simply write with a capital.
_PEER_NAMES = {
    "coherence": "CJ12",
    "gine_f": "Gine_Fn",
    "gine_g": "Gine_Gn",
    "hermans_rasson": "Hermans_Rasson",
    "hodges_ajne": "Hodges_Ajne",
    "max_gap": "Range",
    "max_uncovered": "Max_uncover",
    "num_uncovered": "Num_uncover",
    "projected_ad": "PAD",
    "projected_cvm": "PCvM",
    "projected_rothman": "PRt",
    "random_projections": "CCF09",
}


def speed_up(space: str, dim: int, test: str, peer_name: str) -> float:
    call = f"unif_stat_MC(n=100, type='{peer_name}', p={dim}, M={REPLICATES}, Sobolev_vk2=c(1, 1, 1))"
    ours = functools.partial(
        ug.null_distribution, space, [test], n=100, dim=dim, n_resamples=REPLICATES, rng=0, backend="native"
    )
    return peers.seconds("sphunif", call, cores=1) / best_seconds(ours)


def main() -> None:
    if not peers.installed("sphunif"):
        sys.exit("sphunif is not installed in R, so there is nothing to compare with.")
    print("| Space | Test | Peer / native |\n|---|---|---|")
    for space, dim, listing in (("circle", 2, "avail_cir_tests"), ("sphere", 3, "avail_sph_tests")):
        known = peers.words("sphunif", listing)
        for test in ug.available_tests(space):
            if (peer_name := _PEER_NAMES.get(test, test.capitalize())) in known:
                print(f"| {space} | {test} | {speed_up(space, dim, test, peer_name):.1f}× |", flush=True)


if __name__ == "__main__":
    main()
