"""The vote on a finite set of labels."""

import numpy as np

from votemerge.stats.arrays import Bools
from votemerge.stats.vote.regions import Pieces, Regions
from votemerge.stats.vote.tally import Tally

_CELLS = 1 << 22


def vote_labels(regions: Regions, tally: Tally, n_labels: int) -> tuple[Pieces, Bools]:
    """Return the labels kept, as points at their codes, and for each target whether no label can be excluded.

    Each label that a split lists is one of the `extra` parts. The split's interval is the whole line where it abstains,
    and is otherwise empty.
    """
    assert regions.extra is not None
    listed, unlisted = regions.extra, regions.lower[0] > regions.upper[0]
    candidates, place = np.unique(listed.target * n_labels + listed.lower.astype(np.int64), return_inverse=True)
    kept = np.zeros(len(candidates), dtype=bool)
    step = max(1, _CELLS // max(1, unlisted[..., 0].size))
    for start in range(0, len(candidates), step):
        targets = candidates[start : start + step] // n_labels
        here = (place >= start) & (place < start + step)
        excluded = unlisted.take(targets, axis=-1)
        excluded[listed.layer[here], listed.slot[here], place[here] - start] = False
        kept[start : start + step] = tally.pick(targets).keeps(excluded)
    everything = tally.keeps(unlisted)
    whole_sets = np.flatnonzero(everything)[:, None] * n_labels + np.arange(n_labels)
    target, code = np.divmod(np.union1d(candidates[kept], whole_sets), max(n_labels, 1))
    return Pieces.intervals(target, code.astype(float), code.astype(float)), everything


def vote_on_every_label(excluded: Bools, tally: Tally) -> Pieces:
    """Return the labels kept, as points at their codes. `excluded` is (layers, splits, labels, targets)."""
    n_layers, n_splits, n_labels, n_targets = excluded.shape
    for_each_label = tally.pick(np.tile(np.arange(n_targets), n_labels))
    kept = for_each_label.keeps(excluded.reshape(n_layers, n_splits, n_labels * n_targets))
    target, code = np.nonzero(kept.reshape(n_labels, n_targets).T)
    return Pieces.intervals(target, code.astype(float), code.astype(float))
