"""The picture of `simulate`: coverage against length."""

from typing import Any

import polars as pl

from votemerge.frontends.plots.canvas import colour, dash, legend_below, marker


def coverage_against_length(figure: Any, table: pl.DataFrame) -> None:
    """Draw the table of `simulate`, with a panel for each alpha.

    A line joins one method's results at the several values of ρ. The bars are 95% intervals for the coverage.
    """
    panels = table.partition_by("alpha", maintain_order=True)
    methods = table["method"].unique(maintain_order=True).to_list()
    figure.set_size_inches(5.6 * len(panels), 4.6)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for i, method in enumerate(methods):
            own = panel.filter(pl.col("method") == method, pl.col("mean_length").is_finite()).sort("rho")
            axes.plot(own["mean_length"], own["coverage"], color=colour(i), marker=marker(i), linewidth=0.8)
            axes.vlines(own["mean_length"], own["coverage_low"], own["coverage_high"], color=colour(i), linewidth=0.8)
            if own["mean_length"].round(4).n_unique() > 1:
                for rho, *point in own.select("rho", "mean_length", "coverage").rows():
                    axes.annotate(f"{rho:g}", point, (6, -6), textcoords="offset points", fontsize=7, color=colour(i))
        alpha = panel["alpha"][0]
        axes.axhline(1 - alpha, color="black", linewidth=0.8, linestyle=dash(1))
        rhos = "points are marked with ρ" if panel["rho"].n_unique() > 1 else f"ρ = {panel['rho'][0]:g}"
        axes.set(title=f"{panel['design'][0]}, α = {alpha:g}; {rhos}", xlabel="mean length", ylabel="coverage")
    legend_below(figure, {name: {"color": colour(i), "marker": marker(i)} for i, name in enumerate(methods)})
