"""What a result promises, and on which conditions."""

from fractions import Fraction
from itertools import pairwise

from votemerge.frontends.record.run import Result, Run
from votemerge.stats.rules.rule import Rule

_NEGLIGIBLE = 1e-4  # of a level: no confidence is printed with so many digits
_OF_CLASSICAL_METHODS = {
    "simes": "the splits are positively dependent",
    "fisher": "the splits are independent",
    "stouffer": "the splits are independent",
}


def worst_miscoverage(result: Result) -> Fraction | None:
    """Return a bound on the chance that a region misses, under any dependence between the splits, or None.

    It holds on the `conditions`, without the `dependence_model`.
    """
    run, method, alpha = result.run, result.method, result.alpha
    if alpha is None or run.options.fdr or method.out_of_bag or method.entry.combine:
        return None
    if run.options.holdout is not None:
        return alpha
    if result.refinement == "exchangeable":
        return None
    if method.entry.is_exact:
        worst = max(run.job.request.working_alpha(method, alpha, n) for n in result.numbers_of_splits)
    else:
        worst = max(_markov_bound(method.rule(alpha, n)) for n in result.numbers_of_splits)
    return worst if worst < 1 else None


def _markov_bound(rule: Rule) -> Fraction:
    """Return Σ (1/λ_m − 1/λ_{m+1}) t_m, which bounds the miscoverage of the rule S(t_m) < λ_m (Lin, Theorem 1)."""
    heights = [*(constraint.weights[0] for constraint in rule.constraints), Fraction(0)]
    return sum(((a - b) * level for (a, b), level in zip(pairwise(heights), rule.levels, strict=True)), Fraction(0))


def conditions(result: Result) -> list[str]:
    """Return the conditions of the guarantee as clauses, apart from any model of the dependence between splits."""
    run, options = result.run, result.run.options
    if options.holdout is not None:
        clauses = ["no split used the held-out targets", "the other targets are exchangeable with them"]
    else:
        clauses = _of_valid_splits(result) + _of_missing_splits(run)
        if run.level_excess > _NEGLIGIBLE:
            clauses.append("the levels that the splits state are roundings of the vote's")
        if result.is_weighted:
            clauses.append("the weights were fixed before seeing the data")
        if result.refinement in ("permuted", "randomized"):
            clauses.append("the seed was chosen before seeing the result")
        if result.refinement == "exchangeable":
            clauses.append("the splits are exchangeable in the order in which they were taken")
    if result.method.entry.combine and run.gives_regions:
        clauses.append("the grid missed no piece of the result")
    if options.clip:
        clauses.append("the truth lies in the range to which the ends were moved")
    if options.fdr and run.n_incomplete:
        clauses.append("the targets that were tested include all that a split could have selected")
    if options.fdr and options.adjust != "by":
        clauses.append("the targets are independent")
    elif options.adjust == "bh":
        clauses.append("the targets' p-values are independent or positively dependent")
    return clauses


def dependence_model(result: Result) -> str | None:
    """Return the clause that says how the splits are taken to depend on each other, if the guarantee needs one."""
    options = result.run.options
    if options.calibrate == "gaussian" or result.method.entry.alpha_moves == "threshold":
        correlation = f"correlated at {float(options.rho[0]):g}" if options.rho else "equally correlated"
        return f"the splits' estimates are jointly Gaussian and all {correlation}"
    return _OF_CLASSICAL_METHODS.get(result.method.name)


def _of_valid_splits(result: Result) -> list[str]:
    run, options = result.run, result.run.options
    if options.scores is not None:
        rows = "the training rows" if result.method.out_of_bag else "the calibration rows"
        group = " of its group" if run.schema.groups else ""
        unseen = "each score comes from a model that was not trained on that row"
        return [f"each new case is exchangeable with {rows}{group}", unseen]
    clauses = [] if run.split_index.labels else ["every split estimates the same quantity"]
    if not run.gives_regions:
        return [*clauses, "each split's p-values are valid"]
    if options.fdr:  # a test that is exact at the tested value says nothing of the intervals round other truths
        return [*clauses, f"each split's {run.nouns.regions} are valid at every level, whatever the true value"]
    return [*clauses, f"each split's {run.nouns.regions} are valid at the levels used"]


def _of_missing_splits(run: Run) -> list[str]:
    if run.selects:
        return [
            "a split lacks a target only where its fit failed or its selection left it out",
            "every selection keeps all the variables that have an effect",
        ]
    if not run.n_incomplete or run.split_index.missing == "abstain":
        return []
    if run.split_index.missing == "drop":
        return ["the absence of a split is unrelated to the data"]
    return [f"a split that gave no result had an empty {run.nouns.region}"]
