"""The names under which other tools write our columns. Case, spaces and punctuation do not count."""

import re
from functools import lru_cache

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
ROLES = tuple(ALIASES)
NUMBER_ROLES = ("estimate", "se", "df", "lower", "upper", "prediction", "scale", "score", "p")
LEVEL_ROLES = ("alpha", "confidence", "level")

_ROLE_BY_NAME = {alias: role for role, names in ALIASES.items() for alias in names.split()}
_UNNAMED = re.compile(r"|unnamed: ?\d+(_level_\d+)?|\.\.\.\d+|__index_level_\d+__|level_\d+", re.IGNORECASE)
_COUNTER_NAMES = ("x", "x1", "v1", "index", "idx", "row", "rownr", "rowid", "rownum", "rownames", "rowname")
# Columns that describe a fit, and never say which target or split it is.
_REMARKS = frozenset(
    "t z statistic stat tvalue zvalue tstat zstat tratio zratio n nobs ntrain ncal ntest piece part segment "  # noqa: SIM905
    "signif sig stars note notes comment comments status file filename path timestamp host elapsed converged".split()
)


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name.strip()))


def may_count_rows(name: str) -> bool:
    return is_unnamed(name) or plain(name) in _COUNTER_NAMES


def is_remark(name: str) -> bool:
    return plain(name) in _REMARKS


def preference(role: str, name: str) -> int:
    """Lower for the names that stand earlier in the role's list."""
    names = ALIASES[role].split()
    return names.index(plain(name)) if plain(name) in names else len(names)


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """A header such as `2.5 %` or `min95` names an end of an interval. Its level is never taken on trust."""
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
