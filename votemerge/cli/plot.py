from typing import Any

from votemerge.cli import flags
from votemerge.cli.session import session
from votemerge.errors import UsageError
from votemerge.parsing import choice, parsed

_VIEWS = ("votes", "contour", "forest", "boxes")
_PICTURE = (
    flags.option("Picture", "output", "FILE", "The picture: .png, .svg or .pdf. Required.", "-o"),
    flags.option(
        "Picture", "view", "VIEW", "votes, contour, forest or boxes. Default: to suit the input.", offers=_VIEWS
    ),
    flags.option("Picture", "only", "KEY", "A target to draw; commas join its key columns. Repeatable.", many=True),
)


@flags.with_flags(flags.FILES, *_PICTURE, *flags.MERGING, *flags.INPUT, *flags.MESSAGES, *flags.RESOURCES)
def plot(view: str | None, **given: Any) -> None:
    """Draw the votes, the contours or the regions. Needs the extra plot.

    Example: `votemerge plot splits.csv --view votes --only bmi -o votes.png`
    """
    with session(given) as this:
        from votemerge.study.plot import plot as run

        if this.output is None:
            raise UsageError("plot needs -o FILE, ending in .png, .svg or .pdf")
        this.protect(this.output)
        run(this.files, this.options, view and parsed("view", choice(*_VIEWS), view), this.output, this.listener)
