"""The merged p-values of a block at given points, for every method of a request."""

import numpy as np

from votemerge.errors import UsageError
from votemerge.running.contour import merged_pvalues
from votemerge.running.jobs.merger import Merger
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.links import Link
from votemerge.stats.vote.pvalues import snapped
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind

MARGIN = 4.0  # standard errors past the outermost estimates
_VALUES = 200_000


def contour_values(merger: Merger, block: Block, owner: Ints | None, theta: Floats) -> Floats:
    """Return the merged p-value of each point under each method, as (methods, points), before any calibration.

    `theta` is (points, dimensions), on the table's scale. `owner` gives the place of each point's target in the block,
    or is None if there is one point per target.
    """
    methods, link = merger.request.methods, merger.kind.link
    theta = link.forward(np.clip(theta, link.least, link.most))
    copying, owner = owner is not None, np.arange(len(block)) if owner is None else owner
    values = np.empty((len(methods), len(owner)))
    step = max(1, _VALUES // max(merger.size(block.width), 1)) if copying else len(block)
    for start in range(0, len(owner), step):
        part = slice(start, start + step)
        copies = block.pick(owner[part]) if copying else block
        p = merger.kind.divided_pvalues(copies, theta[part].T[:, None, None])[0]
        values[:, part] = [merged_pvalues(method, copies, p) for method in methods]
    if merger.normalize:
        contours = merger.contours(block)
        top = np.array([merger.top(method, block, contours) for method in methods])[:, owner]
        values = snapped(np.divide(values, top, out=np.ones(values.shape), where=values < top))
    return values


def reported_pvalues(merger: Merger, block: Block, owner: Ints | None, theta: Floats) -> Floats:
    """Return `contour_values` after any calibration, so that a point lies in a region just if its value is above α."""
    values = contour_values(merger, block, owner, theta)
    if calibration := merger.request.calibration:
        for p, method in zip(values, merger.request.methods, strict=True):
            p[:] = calibration.pvalues(method, p, block.n_splits(method))
    return values


def check_on_scale(points: Floats, link: Link, source: str) -> None:
    """Refuse points that lie outside the table's scale, such as a negative ratio. `source` names their origin."""
    if (outside := points[(points < link.least) | (points > link.most)]).size:
        raise UsageError(
            f"{source} has the value {outside[0]:g}, but the table holds {link.holds}\n"
            f"Give points on the table's own scale, where no effect is {link.null:g}."
        )


def typed_points(points: tuple[tuple[float, ...], ...], kind: Kind) -> Floats:
    """Return the points of `--at` as (points, dimensions). The default is the one point that means no effect."""
    n_dims = kind.split_index.n_dims
    if wrong := [point for point in points if len(point) not in (1, n_dims)]:
        raise UsageError(f"--at has a point with {len(wrong[0])} coordinates, but the targets have {n_dims}")
    typed = np.array([np.broadcast_to(point, n_dims) for point in points or [(kind.scale.null,)]])
    check_on_scale(typed, kind.link, "--at")
    return typed


def point_text(point: Floats) -> str:
    """Return a point, of the shape (dimensions,), as `--at` takes it."""
    return ":".join(f"{coordinate:.12g}" for coordinate in point)
