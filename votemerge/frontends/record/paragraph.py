"""The paragraph for a paper's methods: the splits, the vote, whatever changed it, and the guarantee."""

import math
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction

from votemerge import __version__
from votemerge.frontends.record.guarantee import conditions, dependence_model, worst_miscoverage
from votemerge.frontends.record.run import Result, Run
from votemerge.messages.quoting import quoted
from votemerge.messages.rounding import confidence
from votemerge.running.jobs.first_pass import HeldOut
from votemerge.stats.rules.rule import Rule
from votemerge.tables.roles_and_kinds import role_in_words

_METHODS = {
    "mq": "the multi-quantile vote (Lin, Algorithm 2)",
    "mq-plus": "a vote that is summed over several levels (Lin, Theorem 1)",
    "hommel": "the rule of Hommel (1983)",
    "grid-harmonic": "the grid harmonic rule of Vovk, Wang & Wang (2022)",
    "order": "a vote (Rüger 1978; Lin, Algorithm 1)",
    "bonferroni": "a unanimous vote with Bonferroni's correction",
    "quartile": "a three-quarters vote (Lin, Algorithm 1)",
    "majority": "a majority vote (Lin, Algorithm 1)",
    "union": "taking their union",
    "step": "a vote with a step calibrator (Lin, Theorem 1)",
    "calibrated": "a vote whose level is set for Gaussian splits",
    "simes": "the rule of Simes (1986)",
    "fisher": "the method of Fisher (1932)",
    "stouffer": "the method of Stouffer et al. (1949)",
    "power": "the mean of their e-values (1 − β) p^−β, with β = {beta:g} (Lin, equation 3)",
}
_PROCEDURES = {"holm": "Holm (1979)", "bh": "Benjamini & Hochberg (1995)", "by": "Benjamini & Yekutieli (2001)"}
_MOST_LAYERS = 9  # that are all listed
_EXAMPLE = Fraction(1, 20)  # the α at which the vote behind a p-value is spelled out


def paragraph(result: Result) -> str:
    """Return the sentences that describe one method at one alpha."""
    run = result.run
    parts = _splits(run), _merging(result), _missing(run), _last_steps(run), _guarantee(result)
    return " ".join(sentence for part in parts for sentence in part)


def _splits(run: Run) -> Iterator[str]:
    """Yield the sentences on what each split gave, and on how its regions were built from that."""
    options, roles, split_index, regions = run.options, run.schema.roles, run.split_index, run.nouns.regions
    each = f"Each of {split_index.n_splits:,} splits" if split_index.n_splits > 1 else "One split"
    each += " of the data gave"
    if run.builds_intervals:
        if options.assume_normal:
            given = (
                f"a {confidence(split_index.levels[0])} interval, which we read as an estimate and its standard error"
            )
        else:
            spread = next(role for role in ("statistic", "variance", "se") if role in roles)
            given = f"an estimate and its {role_in_words(spread)}"
        yield f"{each} {given}, and from these we built {_distribution(run)}."
        if split_index.n_dims > 1:
            yield f"A split's box joins {split_index.n_dims} such intervals by Bonferroni's correction."
    elif options.scores is not None:
        scaled = ", with scores divided by a scale for each case" if "scale" in roles else ""
        yield f"{each} split conformal prediction {regions}{scaled}."
        if run.schema.groups:
            yield f"They were calibrated apart for each value of {_series([*map(quoted, run.schema.groups)])}."
    elif "p" in roles:
        yield f"{each} a {'conformal p-value for each label' if split_index.labels else 'p-value'}."
    else:
        yield f"{each} {regions} at the {_levels(split_index.levels)}."
    if options.side in ("lower", "upper"):
        yield f"All the {regions} are one-sided, and give only {options.side} bounds."


def _distribution(run: Run) -> str:
    """Return the sort of intervals that were built from estimates, and their scale."""
    if run.df is None:
        text = "normal intervals"
    else:
        df = "each split's own" if isinstance(run.df, str) else f"{run.df:,g}"
        text = f"t intervals with {df} degrees of freedom"
    if (link := run.job.kind.link.name) != "identity":
        text += f" on the {link} scale"
        if run.options.se_scale == "response":
            text += ", by the delta method"
    return text


def _merging(result: Result) -> Iterator[str]:
    """Yield the sentences on the method, on its rule, and on all that changed the rule."""
    run, method = result.run, result.method
    if method.entry.first_split_only:
        yield f"We used the first split alone, with votemerge {__version__}."
    else:
        name = _METHODS.get(method.name, f"the method {method.label}").format(beta=method.beta)
        name = "a majority vote" if method.out_of_bag else name
        weighted = ", each with its own weight," if result.is_weighted else ""
        yield f"We merged the splits{weighted} by {name}, as implemented in votemerge {__version__}."
    if run.options.fdr:
        yield from _discoveries(result)
    alpha = result.alpha or _EXAMPLE
    rule = result.rule(alpha, result.numbers_of_splits[-1])
    if rule and not method.entry.first_split_only:
        if run.gives_regions:
            yield f"The vote {_vote(result, rule)}."
        else:
            yield "The merged p-value is the smallest α at which the vote does not keep the tested value."
            yield f"At α = {_number(alpha)}, it {_vote(result, rule)}."
        yield from _refinement(result)
    elif method.entry.combine and run.gives_regions:
        yield f"We searched a grid for the values whose merged p-value is above {_number(alpha)}."
    yield from _calibration(result, alpha, rule)
    if rule and run.lacks_levels:
        yield (
            f"Where the splits gave no {run.nouns.regions} at such a level, the next wider ones stood in, and where "
            "there were none, nothing was excluded."
        )


def _vote(result: Result, rule: Rule) -> str:
    """Return the predicate that says which values a rule keeps."""
    run, n_splits = result.run, result.numbers_of_splits[-1]
    (region, regions, value), divisors = run.nouns, run.split_index.divisors
    levels = [level / divisors[0] for level in rule.levels] if len(divisors) == 1 else rule.levels
    is_sum = len(rule.constraints) < len(levels)
    respectively = ", respectively" if len(levels) > 1 else ""
    if run.gives_regions and not (is_sum or result.is_weighted or result.refinement):
        votes = _series([f"{n_splits - k + 1:,}" for k in rule.ranks(n_splits) or []])
        splits = f"keeps the {value}s that at least {votes} of the {n_splits:,} splits'"
        if len(levels) == 1:
            return f"{splits} {confidence(levels[0])} {regions} contain"
        return f"{splits} {regions} contain at the {_levels(levels)}{respectively}"
    shares = ("weighted " if result.is_weighted else "") + ("shares" if len(levels) > 1 else "share")
    if run.gives_regions:
        shares += f" of the splits whose {region} excludes it at the {_levels(levels)}"
    else:
        shares += f" of the splits whose p-value is at most {_series([f'{float(level):.4g}' for level in levels])}"
    if is_sum:
        weights = _series([_ratio(weight, ROUND_FLOOR) for weight in rule.constraints[0].weights])
        return f"keeps a {value} if the {shares}, multiplied by {weights}, have a sum below 1"
    limits = _series([_ratio(1 / constraint.weights[0], ROUND_CEILING) for constraint in rule.constraints])
    return f"keeps a {value} if the {shares} {'are' if len(levels) > 1 else 'is'} below {limits}{respectively}"


def _refinement(result: Result) -> Iterator[str]:
    split_index, source = result.run.split_index, "Gasparin & Ramdas 2024"
    if result.refinement == "randomized":
        yield (
            "For each target, we multiplied each such limit by one uniform random number, drawn with the seed "
            f"{split_index.seed} ({source})."
        )
    elif result.refinement:
        order = f"the order of their {'ids' if split_index.splits else 'rows'}"
        if result.refinement == "permuted":
            order = f"a random order that was drawn with the seed {split_index.seed}"
        yield f"This also had to hold among the first ℓ splits for every ℓ, in {order} ({source})."


def _calibration(result: Result, alpha: Fraction, rule: Rule | None) -> Iterator[str]:
    """Yield the sentences on how the levels were changed: by a calibration, or for the number of targets."""
    run, method, divisors = result.run, result.method, result.run.split_index.divisors
    if isinstance(held_out := run.job.request.calibration, HeldOut):
        n = len(held_out.at_truths[method])
        yield f"We calibrated the vote on {n:,} held-out targets whose truth was known."
        if rule is None:
            yield f"They allowed no {run.nouns.value} to be excluded."
        elif method.entry.alpha_moves == "levels":
            yield "Its levels lie just above those that are given here, so that ties are kept."
    elif method.out_of_bag:
        yield (
            "All the splits used one quantile of the scores. We chose it so that the vote covers "
            f"{confidence(alpha)} of the training rows, each judged by the splits that had not trained on it."
        )
    elif run.options.calibrate:
        yield "We calibrated the vote's levels for a Gaussian model of the splits."
    elif len(divisors) > 1:
        yield (
            "Each split first divided its chance of an error at each level by the number of its targets, from "
            f"{divisors[0]:,} to {divisors[-1]:,} (Meinshausen, Meier & Bühlmann 2009)."
        )
    elif run.options.simultaneous:
        whose = "the targets of each split, of which there were" if run.selects else "the number of targets,"
        yield f"The levels include Bonferroni's correction for {whose} {divisors[0]:,}."
    if run.options.normalize:
        yield (
            "We then divided each target's merged p-values by their largest, which can only widen the result "
            "(Lin, appendix A.1)."
        )


def _discoveries(result: Result) -> Iterator[str]:
    run, options = result.run, result.run.options
    n = run.job.n_discoveries
    assert n is not None and options.fdr and result.alpha
    yield (
        f"We tested the value {run.tested_point} for {_counted(run.n_targets, 'target')} by the merged p-value. The "
        f"procedure of {_PROCEDURES[options.adjust or 'bh']} made {_counted(n, 'discovery', 'discoveries')} at a "
        f"false discovery rate of {_percent(options.fdr)}."
    )
    if n:
        yield (
            f"To allow for this selection, we give {confidence(result.alpha)} {run.nouns.regions} "
            "(Benjamini & Yekutieli 2005)."
        )
    else:
        yield f"The levels that follow are those for α = {_number(result.alpha)}, which a single discovery would need."


def _missing(run: Run) -> Iterator[str]:
    if not run.n_incomplete:
        return
    n_splits, (region, _, value) = run.split_index.n_splits, run.nouns
    absent = [n_splits - n for n in run.targets_with if n < n_splits]
    which = f"For {run.n_incomplete:,} of the {run.n_targets:,} targets" if run.n_targets > 1 else "In all"
    which = "For every target" if 1 < run.n_targets == run.n_incomplete else which
    yield f"{which}, {'up to ' if len(absent) > 1 else ''}{_counted(max(absent), 'split')} gave no result."
    yield {
        "abstain": f"Such a split counted as keeping every {value}.",
        "empty": f"Such a split counted as giving an empty {region}.",
        "drop": "Such a split was left out, and the method was applied to the number of splits that remained.",
    }[run.split_index.missing]


def _last_steps(run: Run) -> Iterator[str]:
    """Yield the sentences on what was done after the vote, and on the columns beside the regions."""
    options = run.options
    if options.hull:
        yield f"Where the result has several pieces, we give one {run.nouns.region} that holds them all."
    if options.clip:
        low, high = options.clip
        limits = [f"{word} {end:.12g}" for word, end in (("at least", low), ("at most", high)) if math.isfinite(end)]
        if limits:
            yield f"We moved the ends into the range that the truth is known to have, which is {_series(limits)}."
    if "estimate" in options.with_:
        centre = "estimate" if "estimate" in run.schema.roles else run.job.kind.centre_name
        yield f"The estimate is the median of the splits' {centre}s."
    if "pvalue" in options.with_ and not options.fdr:
        yield f"The p-value is the smallest α at which the same method excludes {run.tested_point}."
    if options.adjust and not run.gives_regions:
        yield f"We adjusted the p-values across the targets by the procedure of {_PROCEDURES[options.adjust]}."
    if options.shard:
        yield "This run covers part {} of {} of the targets.".format(*options.shard)


def _guarantee(result: Result) -> Iterator[str]:
    run, model = result.run, dependence_model(result)
    clauses = conditions(result)
    if result.method.out_of_bag:
        yield f"This assumes {_joined([f'that {clause}' for clause in clauses])}."
        yield f"Even so, like other out-of-bag {run.nouns.regions}, these have no finite-sample guarantee."
        return
    promise = _promise(result)
    if model:
        clauses.append(model)
    elif result.refinement != "exchangeable" and not result.method.entry.first_split_only:
        promise += ", whatever the dependence between the splits"
    yield f"If {_joined(clauses)}, then {promise}."
    if model and (worst := worst_miscoverage(result)):
        yield f"Without the last condition, it is at least {confidence(worst)} under any dependence between the splits."
    elif model:
        yield "No guarantee is claimed without the last condition."


def _promise(result: Result) -> str:
    options, (region, regions, value) = result.run.options, result.run.nouns
    if options.fdr:
        rate = _percent(options.fdr)
        return f"on average at most {rate} of the discoveries are false and at most {rate} of their {regions} miss"
    if result.alpha is None:
        if options.adjust in ("bh", "by"):
            return "the adjusted p-values control the false discovery rate"
        if options.adjust or options.simultaneous:
            return f"the {'adjusted' if options.adjust else 'merged'} p-values control the family-wise error rate"
        return "each merged p-value is valid"
    if options.simultaneous:
        event = f"all the merged {regions} contain their true {value}s at once"
    else:
        event = f"a merged {region} contains the true {value}"
    return f"the probability that {event} is at least {confidence(result.alpha)}"


def _series(words: Sequence[str]) -> str:
    """Return "a, b and c". Of a long series, only the first two words and the last are given."""
    if len(words) > _MOST_LAYERS:
        return f"{words[0]}, {words[1]}, …, {words[-1]}"
    return _joined(words, " and ")


def _joined(words: Sequence[str], before_last: str = ", and ") -> str:
    return before_last.join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _levels(levels: Sequence[Fraction]) -> str:
    return f"{'levels' if len(levels) > 1 else 'level'} {_series([*map(confidence, levels)])}"


def _counted(n: int, one: str, several: str = "") -> str:
    return f"{n:,} {one if n == 1 else several or one + 's'}"


def _ratio(number: Fraction, rounding: str) -> str:
    """Return a simple fraction as it is, and any other rounded in this way, so that a near tie keeps its side."""
    if number.denominator <= 1000:
        return str(number)
    return f"{Context(6, rounding).divide(number.numerator, number.denominator):g}"


def _number(number: Fraction) -> str:
    return f"{float(number):.6g}"


def _percent(share: Fraction) -> str:
    return f"{_number(100 * share)}%"
