"""What a column's name says about it. Case, spaces and punctuation do not count."""

import re
from collections.abc import Sequence
from functools import lru_cache

from votemerge.tables.detect.columns.header_levels import LONGEST_NAME, bound_in
from votemerge.tables.roles_and_kinds import LEVEL_ROLES, RATIO_NAMES, ROLES

_ROLE_BY_NAME = {alias: name for name, role in ROLES.items() for alias in role.names.split()}
_HINT_BY_NAME = {alias: name for name, role in ROLES.items() for alias in role.hints.split()}
_OF_INTERVALS = "(ci|cl|pi|cri|hpd|conf|confidence|bound|limit|interval|wald|est|estimate|coef|or|hr|rr)"
_HINT_BY_WORDS = {
    "se": r"\b(s ?e|(std?|standard) ?err(or)?)\b",
    "statistic": r"^((naive|robust|wald) )?[tz]( (value|stat))?$",
    "member": r"\b(in|set|member|included)\b",
    "lower": rf"\b(lwr|lcl)\b|^(?=.*\b{_OF_INTERVALS}\b).*\b(lower|low)\b",
    "upper": rf"\b(upr|ucl)\b|^(?=.*\b{_OF_INTERVALS}\b).*\b(upper|upp|high)\b",
}
_SPLIT_WORD = "(split|rep|repeat|repetition|replicate|resample|bootstrap|fold|run|seed|iter|iteration)"
_ANY_HINT = re.compile("|".join(_HINT_BY_WORDS.values()))  # one search clears most of a wide table's names
SPLIT_LABEL = rf"(?i)^({_SPLIT_WORD}[ _.-]?\d+[ _.-]?){{1,2}}$"  # such as Resample01, or caret's Fold1.Rep2
_UNNAMED = re.compile(r"|unnamed: ?\d+(_level_\d+)?|\.\.\.\d+|__index_level_\d+__|level_\d+", re.IGNORECASE)
_COUNTER_NAMES = ("x", "x1", "v1", "index", "idx", "row", "rownr", "rowid", "rownum", "rownames", "rowname")
# Columns that say how a job went, whether in words or in numbers.
_REMARKS = (
    "signif sig stars significant reject rejected covered converged note notes comment comments status file filename "
    "path timestamp host elapsed"
)
# Numbers under these names describe a fit. Words under them may be a key, as in EconML's T.
_RESULTS = (
    "t z statistic stat tvalue zvalue tstat zstat tratio zratio n nobs ntrain ncal ntest nrisk nevent ncensor "
    "rsquared adjrsquared rsq r2 adjr2 r2adj pseudor2 aic bic loglik llf deviance nulldeviance rmse mse mae auc "
    "accuracy loss bias sd residualscale svalue runtime seconds"
)
_SEEDS = "seed randomstate randomseed"
# Words in the name of a column of numbers that make it likelier to be the split, or likelier to be a target key.
_SPLIT_WORDS = "split rep repeat repetition replicate replication resample fold seed run iter iteration sim boot draw"
_KEY_WORDS = (
    "horizon h lag lead time year quarter month week day hour period visit wave age dose level group subgroup arm "
    "cluster stratum class category site region subject patient person unit item point outcome term variable feature"
)
_ENDS = {"lower": "lower low lo lwr lb lcl lci", "upper": "upper high hi up upr ub ucl uci"}
_SPREADS = {"se": "se stderr stderror sterr", "variance": "var variance"}
_ROLE_BY_AFFIX = {affix: role for role, affixes in (_ENDS | _SPREADS).items() for affix in affixes.split()}
_NO_ESTIMATES = ("split", "se", "variance", "df", "lower", "upper", "weight", *LEVEL_ROLES)


@lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_unnamed(name: str) -> bool:
    """Return whether a header is empty, or is what pandas or R write in place of an empty one."""
    return bool(_UNNAMED.fullmatch(name.strip()))


def may_count_rows(name: str) -> bool:
    """Return whether a name is one under which programs write the number of each row."""
    return is_unnamed(name) or plain(name) in _COUNTER_NAMES


def is_remark(name: str) -> bool:
    """Return whether a name is that of a remark on a job or a fit, such as `host` or `converged`."""
    return plain(name) in _REMARKS.split()


def is_result(name: str) -> bool:
    """Return whether numbers under this name describe a fit, as `r.squared` and `nobs` do."""
    return plain(name) in _RESULTS.split()


def numbers_pieces(name: str) -> bool:
    """Return whether numbers under this name count the pieces of a region."""
    return plain(name) in ("piece", "part", "segment")


def is_seed(name: str) -> bool:
    """Return whether a name is that of a random seed, which may also be one setting for the whole table."""
    return plain(name) in _SEEDS.split()


def is_fold(name: str) -> bool:
    """Return whether a name is that of the folds of a cross-validation."""
    return plain(name) in ("fold", "foldid")


def is_repetition(name: str) -> bool:
    """Return whether a name, beside a column of folds, is that of the repeats of the cross-validation."""
    return is_seed(name) or plain(name) in ("rep", "repid", "irep", "repeat", "repetition")


def sounds_like_split(name: str) -> bool:
    """Return whether a word of the name suggests the split, as in `cv_seed`."""
    return not {*words(name)}.isdisjoint(_SPLIT_WORDS.split())


def is_usual_counter(name: str) -> bool:
    """Return whether a name is one that people give to the counter of a loop over splits."""
    return name.casefold() in ("b", "i", "r", "trial", ".id")


def sounds_like_key(name: str) -> bool:
    """Return whether a word of the name suggests a target key, as in `dose_mg`, and none suggests the split."""
    return not {*words(name)}.isdisjoint(_KEY_WORDS.split()) and not sounds_like_split(name)


def is_ratio(name: str) -> bool:
    """Return whether a name is that of an odds ratio, a hazard ratio or the like."""
    return plain(name) in RATIO_NAMES.split()


def words(name: str) -> list[str]:
    """Return a name's words in lower case. A word ends at punctuation, or where a capital follows a small letter."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def listed_role(name: str) -> str | None:
    """Return the role of a name that stands, whole, in one of the lists."""
    return _ROLE_BY_NAME.get(plain(name)) or _HINT_BY_NAME.get(plain(name))


@lru_cache(maxsize=1 << 16)
def hinted_role(name: str) -> str | None:
    """Return the role that a name gives, or else the one that it suggests."""
    if len(name) > LONGEST_NAME:
        return None
    if role := role_of(name) or _HINT_BY_NAME.get(plain(name)):
        return role
    if bound := bound_in(name):
        return bound.end
    spaced = " ".join(words(name))
    if not _ANY_HINT.search(spaced):
        return None
    return next(role for role, pattern in _HINT_BY_WORDS.items() if re.search(pattern, spaced))


def preference(role: str, name: str) -> int:
    """Return a rank that is lower for the names that stand earlier in the role's list."""
    names = f"{ROLES[role].names} {ROLES[role].hints}".split()
    return names.index(plain(name)) if plain(name) in names else len(names)


@lru_cache(maxsize=1 << 16)
def role_of(name: str) -> str | None:
    """Return the role that a name gives. `2.5 %` and `min95` name ends, whose level `header_levels` reads."""
    if len(name) > LONGEST_NAME:
        return None
    if role := _ROLE_BY_NAME.get(plain(name)):
        return role
    if percent := re.fullmatch(r"(\d+\.?\d*) ?%|X(\d+\.?\d*?)\.\.", name.strip()):
        return "lower" if float(percent[1] or percent[2]) < 50 else "upper"
    if re.fullmatch(r"\[0?[.,]\d+|0?[.,]\d+\]", name.strip()):
        return "lower" if "[" in name else "upper"
    levels = re.findall(r"\d+", plain(name))
    if len(levels) == 1 and levels[0] in ("80", "90", "95", "99", "025", "975"):
        stem = plain(name).replace(levels[0], "")
        end = {"min": "lower", "max": "upper"}.get(stem) or _ROLE_BY_NAME.get(stem)
        return end if end in ("lower", "upper") else None
    return None


def affix_role(affix: str) -> str | None:
    """Return the role that the first or last words of a name give it, as `se` does in `risk_se`."""
    if affix.casefold() in ("t", "z"):
        return "statistic"
    return _ROLE_BY_AFFIX.get(plain(affix)) or role_of(affix) or listed_role(affix)


def may_be_estimate(name: str) -> bool:
    """Return whether a column that lends its name to a standard error can be an estimate, for all that name says."""
    return hinted_role(name) not in _NO_ESTIMATES


def paired_roles(names: Sequence[str]) -> dict[str, str]:
    """Return the roles that names suggest by coming in pairs.

    `X` beside `X_se`, `se.X` or `X_var` is an estimate, and so is `mean_X`. `X_lower` beside `X_upper` is a bound.
    """
    by_plain_name = {plain(name): name for name in names}
    roles: dict[str, str] = {}
    ends: dict[str, dict[str, str]] = {}
    affixed = [(name, role, stem) for name in names for role, stem in _affixes(name)]
    estimates = {stem: name for name, role, stem in affixed if role == "estimate"}
    for name, role, stem in affixed:
        if role in _ENDS:
            ends.setdefault(stem, {})[role] = name
        elif role in _SPREADS:
            estimate = by_plain_name.get(stem) or estimates.get(stem)
            if estimate and may_be_estimate(estimate):
                roles |= {estimate: "estimate", name: role}
    # Beside a standard error or other bounds, age_low and age_high more likely describe a group.
    alone = bool(ends) and not roles and not any(hinted_role(name) in (*_SPREADS, *_ENDS) for name in names)
    for stem, pair in ends.items():
        if len(pair) == 2 and (alone or listed_role(stem) in ("estimate", "prediction") or stem in map(plain, roles)):
            roles |= {name: role for role, name in pair.items()}
    return roles


@lru_cache(maxsize=1 << 16)
def _affixes(name: str) -> list[tuple[str, str]]:
    """Return each role that the first or last words of a name suggest, with the rest of the name."""
    parts = words(name) if len(name) <= LONGEST_NAME else []
    cuts = [("".join(parts[:i]), "".join(parts[i:])) for i in range(1, len(parts))]
    return [
        (_ROLE_BY_AFFIX.get(affix, "estimate"), stem)
        for head, tail in cuts
        for affix, stem in ((head, tail), (tail, head))
        if affix in _ROLE_BY_AFFIX or listed_role(affix) == "estimate"
    ]
