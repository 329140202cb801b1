"""The vote on a line. Each target goes to the faster of the two sweeps that can take it."""

from dataclasses import replace

import numpy as np

from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.regions import Parts, Pieces, Regions
from votemerge.stats.vote.sweep import vote_sweep
from votemerge.stats.vote.tally import Tally


def vote_intervals(regions: Regions, tally: Tally) -> Pieces:
    """Return the merged regions in one dimension. Only targets with a split in several parts need Polars."""
    lower, upper, extra = regions.lower[0], regions.upper[0], regions.extra
    if extra is None or not len(extra.target):
        return vote_block(lower, upper, tally, regions.nested)
    irregular, place = np.unique(extra.target, return_inverse=True)
    first = lower[..., irregular], upper[..., irregular]
    parts = Parts.join([Parts.of(*first, where=first[0] <= first[1]), replace(extra, target=place)])
    found = [vote_sweep(parts, tally.pick(irregular), lower.shape[1]).renumber(irregular)]
    if len(regular := np.setdiff1d(np.arange(lower.shape[-1]), irregular)):
        found.append(vote_block(lower[..., regular], upper[..., regular], tally.pick(regular)).renumber(regular))
    return Pieces.join(found)
