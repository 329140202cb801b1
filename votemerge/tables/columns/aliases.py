"""The names under which other tools write our columns. Case, spaces and punctuation do not count."""

import re
from functools import lru_cache

from votemerge.tables.columns.header_levels import bound_in

# From broom and base R, statsmodels, DoubleML, GenericML, hdi, conformalInference, Stata's parmest,
# emmeans, MAPIE and crepes.
ALIASES = {
    "target": "target term parm param parameter treatment variable covariate predictor feature contrast "
    "targetid testid testindex testidx testpoint pointid sampleid obsid gene",
    "split": "split splitid splitindex splitidx splitno rep repid irep repetition replicate replication repeat "
    "resample idnum iteration iter run runid fold foldid seed",
    "estimate": "estimate estimates est coef coefs coefficient params beta effect theta thetahat betahat emmean "
    "pointestimate",
    "se": "se ses stderr stderror stderrs sterr standarderror bse robustse",
    "df": "df dof dfresid dfresidual dferror degreesoffreedom",
    "lower": "lower lo low lwr lb lci lcl ll lowerbound lowerlimit conflow conflower cilow cilower cilo cblower "
    "lowerci lowercl asymplcl ylower ylow ymin predlower pilower qlo qlow qlower",
    "upper": "upper up hi high upr ub uci ucl ul upperbound upperlimit confhigh confupper cihigh ciupper cihi "
    "cbupper upperci uppercl asympucl yupper yup yhigh ymax predupper piupper qhi qhigh qupper",
    "alpha": "alpha splitalpha miscoverage significance significancelevel",
    "confidence": "confidence confidencelevel conflevel conf cilevel",
    "level": "level",
    "prediction": "prediction predictions predicted pred preds ypred ypreds yhat fit fitted",
    "scale": "scale sigma sigmas difficulty",
    "score": "score scores conformityscore conformityscores nonconformity nonconformityscore alphas absresidual",
    "label": "label labels class classlabel predictedlabel",
    "dim": "dim dimension coordinate coord axis",
    "weight": "weight weights splitweight",
    "p": "p pvalue pvalues pval pvals prt prz pt pz",
    "at": "at",
    "truth": "truth true ytrue truevalue truelabel actual observed yobs ytest y",
}
# Names that only suggest a role. They count where no column has one of the names above, or where the numbers prove
# them.
_RATIOS = (
    "oddsratio or aor hr hazardratio hazratio rr riskratio relativerisk rateratio irr incidencerateratio ratio "
    "expcoef expb expest expestimate expbeta"
)
HINTS = {
    "estimate": f"b coeff parameterestimate value mean lsmean response prob rate ate att cate tau tauhat dydx margin "
    "slope diff difference meandifference effectsize logor logodds loghr logfc log2foldchange pointforecast yi "
    f"{_RATIOS}",
    "se": "secoef sem sei lfcse stde",
    "variance": "variance var varianceestimate varianceestimates varest vi samplingvariance",
    "df": "dendf ddf dfden dfe dferr residdf residualdf degreesfreedom satterthwaitedf dfsatterthwaite",
    "statistic": "statistic stat teststatistic tvalue zvalue tstat zstat tstatistic zstatistic tratio zratio zscore "
    "tval zval wald waldchisq waldchisquare chisq chisquare chi2",
    "p": "sig probt probz probchisq prchisq prw sig2tailed",
    "member": "member ismember membership inset isinset inpredictionset included include in selected kept contains",
}
# A classifier's probabilities. These names keep whatever role they have above, for the other kinds of input.
PROBABILITY_NAMES = frozenset(
    "probability probabilities prob proba probs predproba predictproba predprob predictedprobability "  # noqa: SIM905
    "classprobability trueprobability trueprob trueproba ptrue probtrue probatrue".split()
)
ROLES = (*(ALIASES | HINTS), "probability", "row")
NUMBER_ROLES = (
    "estimate",
    "se",
    "variance",
    "df",
    "lower",
    "upper",
    "prediction",
    "scale",
    "score",
    "p",
    "probability",
)
LEVEL_ROLES = ("alpha", "confidence", "level")

_ROLE_BY_NAME = {alias: role for role, names in ALIASES.items() for alias in names.split()}
_HINT_BY_NAME = {alias: role for role, names in HINTS.items() for alias in names.split()}
_OF_INTERVALS = "(ci|cl|pi|cri|hpd|conf|confidence|bound|limit|interval|wald|est|estimate|coef|or|hr|rr)"
_HINT_BY_WORDS = {
    "se": r"\b(s ?e|(std?|standard) ?err(or)?)\b",
    "statistic": r"^((naive|robust|wald) )?[tz]( (value|stat))?$",
    "member": r"\b(in|set|member|included)\b",
    "lower": rf"\b(lwr|lcl)\b|^(?=.*\b{_OF_INTERVALS}\b).*\b(lower|low)\b",
    "upper": rf"\b(upr|ucl)\b|^(?=.*\b{_OF_INTERVALS}\b).*\b(upper|high)\b",
}
SPLIT_LABEL = r"(?i)^(split|rep|repeat|replicate|resample|bootstrap|fold|run|seed|iter)[ _.-]?\d+$"
_UNNAMED = re.compile(r"|unnamed: ?\d+(_level_\d+)?|\.\.\.\d+|__index_level_\d+__|level_\d+", re.IGNORECASE)
_COUNTER_NAMES = ("x", "x1", "v1", "index", "idx", "row", "rownr", "rowid", "rownum", "rownames", "rowname")
# Columns that describe a fit, and never say which target or split it is.
_REMARKS = frozenset(
    "t z statistic stat tvalue zvalue tstat zstat tratio zratio n nobs ntrain ncal ntest piece part segment "  # noqa: SIM905
    "signif sig stars note notes comment comments status file filename path timestamp host elapsed converged".split()
)


@lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name.strip()))


def may_count_rows(name: str) -> bool:
    return is_unnamed(name) or plain(name) in _COUNTER_NAMES


def is_remark(name: str) -> bool:
    return plain(name) in _REMARKS


def is_ratio(name: str) -> bool:
    return plain(name) in _RATIOS.split()


def words(name: str) -> list[str]:
    """Split at punctuation, and where a capital follows a small letter."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def listed_role(name: str) -> str | None:
    """The role of a name that stands, whole, in one of the lists."""
    return _ROLE_BY_NAME.get(plain(name)) or _HINT_BY_NAME.get(plain(name))


@lru_cache(maxsize=1 << 16)
def hinted_role(name: str) -> str | None:
    """The role that a name has, or else suggests."""
    if len(name) > 80:
        return None
    if role := role_of(name) or _HINT_BY_NAME.get(plain(name)):
        return role
    if bound := bound_in(name):
        return bound.end
    spaced = " ".join(words(name))
    return next((role for role, pattern in _HINT_BY_WORDS.items() if re.search(pattern, spaced)), None)


def preference(role: str, name: str) -> int:
    """Lower for the names that stand earlier in the role's list."""
    names = f"{ALIASES.get(role, '')} {HINTS.get(role, '')}".split()
    return names.index(plain(name)) if plain(name) in names else len(names)


@lru_cache(maxsize=1 << 16)
def role_of(name: str) -> str | None:
    """A header such as `2.5 %` or `min95` names an end of an interval; `header_levels` reads its level."""
    if len(name) > 80:
        return None
    if role := _ROLE_BY_NAME.get(plain(name)):
        return role
    if percent := re.fullmatch(r"(\d+\.?\d*) ?%|X(\d+\.?\d*?)\.\.", name.strip()):
        return "lower" if float(percent[1] or percent[2]) < 50 else "upper"
    if re.fullmatch(r"\[0?[.,]\d+|0?[.,]\d+\]", name.strip()):
        return "lower" if "[" in name else "upper"
    if len(levels := re.findall(r"\d+", plain(name))) == 1 and levels[0] in (
        "80",
        "90",
        "95",
        "99",
        "025",
        "975",
    ):
        stem = plain(name).replace(levels[0], "")
        end = {"min": "lower", "max": "upper"}.get(stem) or _ROLE_BY_NAME.get(stem)
        return end if end in ("lower", "upper") else None
    return None
