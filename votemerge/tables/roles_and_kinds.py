"""Every role that a column can play and every kind of input, declared once. Imports nothing heavy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """What a column with this role holds, and what other tools call it.

    Names are written in lower case, without spaces or punctuation, and the likelier ones come first.
    """

    names: str = ""  # these give the role
    hints: str = ""  # these count only where no column has one of the `names`, or where the numbers prove them
    is_number: bool = False  # it is read as floats, which a kind finds in `Batch.values` and by `Block.take`
    is_level: bool = False  # it states the level of each row's region
    is_decisive: bool = False  # beside predictions or labels, such a column would give other regions
    divides_split: bool = False  # it tells apart the rows of one target and split
    in_side_table: bool = False  # --col may name a column of another table than the input
    in_words: str = ""  # for messages, where the role's own name will not do


RATIO_NAMES = (
    "oddsratio or aor hr hazardratio hazratio rr riskratio relativerisk rateratio irr incidencerateratio ratio "
    "expcoef expb expest expestimate expbeta"
)
# A classifier's probabilities. These names keep whatever role they have below, for the other kinds of input.
PROBABILITY_NAMES = frozenset(
    "probability probabilities prob proba probs predproba predictproba predprob predictedprobability "  # noqa: SIM905
    "classprobability trueprobability trueprob trueproba ptrue probtrue probatrue".split()
)

# The names are from broom and base R, statsmodels, DoubleML, GenericML, hdi, conformalInference, Stata's parmest,
# emmeans, MAPIE and crepes. Without split ids, --refine permuted sorts the rows by their numbers in this order, so a
# new role goes last.
# fmt: off
ROLES = {
    "target": Role(
        "target term parm param parameter treatment variable covariate predictor feature contrast targetid testid "
        "testindex testidx testpoint pointid sampleid obsid gene"),
    "split": Role(
        "split splitid splitindex splitidx splitno rep repid irep repetition replicate replication repeat resample "
        "idnum iteration iter run runid fold foldid seed randomstate randomseed"),
    "estimate": Role(
        "estimate estimates est coef coefs coefficient params beta effect theta thetahat betahat emmean pointestimate",
        "b coeff parameterestimate value mean lsmean response prob rate ate att cate tau tauhat dydx margin slope diff "
        f"difference meandifference effectsize logor logodds loghr logfc log2foldchange pointforecast yi {RATIO_NAMES}",
        is_number=True),
    "se": Role(
        "se ses stderr stderror stderrs sterr standarderror bse robustse", "secoef sem sei lfcse stde",
        is_number=True, in_words="standard error"),
    "variance": Role(
        hints="variance var varianceestimate varianceestimates varest vi samplingvariance", is_number=True),
    "statistic": Role(
        hints="statistic stat teststatistic tvalue zvalue tstat zstat tstatistic zstatistic tratio zratio zscore tval "
        "zval wald waldchisq waldchisquare chisq chisquare chi2", is_number=True),
    "df": Role(
        "df dof dfresid dfresidual dferror degreesoffreedom",
        "dendf ddf dfden dfe dferr residdf residualdf degreesfreedom satterthwaitedf dfsatterthwaite", is_number=True),
    "lower": Role(
        "lower lo low lwr lb lci lcl ll lowerbound lowerlimit conflow conflower cilow cilower cilo cblower lowerci "
        "lowercl asymplcl ylower ylow ymin predlower pilower qlo qlow qlower", "cil",
        is_number=True, is_decisive=True, in_words="lower bound"),
    "upper": Role(
        "upper up hi high upr ub uci ucl ul upperbound upperlimit confhigh confupper cihigh ciupper cihi cbupper "
        "upperci uppercl asympucl yupper yup yhigh ymax predupper piupper qhi qhigh qupper", "ciu",
        is_number=True, is_decisive=True, in_words="upper bound"),
    "alpha": Role("alpha splitalpha miscoverage significance significancelevel", is_level=True, divides_split=True),
    "confidence": Role("confidence confidencelevel conflevel conf cilevel", is_level=True, divides_split=True),
    "level": Role("level", is_level=True, divides_split=True),
    "prediction": Role("prediction predictions predicted pred preds ypred ypreds yhat fit fitted", is_number=True),
    "scale": Role("scale sigma sigmas difficulty", is_number=True, is_decisive=True),
    "score": Role(
        "score scores conformityscore conformityscores nonconformity nonconformityscore alphas absresidual",
        is_number=True, is_decisive=True, in_side_table=True),
    "dim": Role("dim dimension coordinate coord axis", divides_split=True),
    "label": Role("label labels class classlabel predictedlabel", divides_split=True),
    "weight": Role("weight weights splitweight"),
    "p": Role(
        "p pvalue pvalues pval pvals prt prz pt pz", "sig probt probz probchisq prchisq prw sig2tailed",
        is_number=True, is_decisive=True, in_words="p-value"),
    "at": Role("at", divides_split=True, in_side_table=True),
    "truth": Role("truth true ytrue truevalue truelabel actual observed yobs ytest y", in_side_table=True),
    "member": Role(
        hints="member ismember membership inset isinset inpredictionset included include in selected kept contains"),
    "probability": Role(is_number=True, is_decisive=True),
    "row": Role(in_side_table=True),
}
# fmt: on
NUMBER_ROLES = tuple(name for name, role in ROLES.items() if role.is_number)
LEVEL_ROLES = tuple(name for name, role in ROLES.items() if role.is_level)
DIVIDING_ROLES = tuple(name for name, role in ROLES.items() if role.divides_split)
DECISIVE_ROLES = tuple(name for name, role in ROLES.items() if role.is_decisive)


@dataclass(frozen=True)
class KindSpec:
    """The columns and the options of one input kind. Its class is imported only for a table of that kind."""

    name: str  # for --kind
    place: str  # its module in `kinds`, and its class there
    required: tuple[tuple[str, ...], ...]  # any one of these sets of roles
    optional: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()  # of the options that only some kinds read
    chosen_by: str = ""  # an option that says that the input is of this kind
    unasked: bool = True  # whether it may be read without that option
    wants: tuple[str, ...] = ()  # roles and options, one of which it cannot do without
    reading: str = ""  # how its columns are checked against each other: a key of `inference.READINGS`
    gives_regions: bool = True  # or else only p-values, at points that are already chosen
    unless: tuple[str, ...] = ()  # roles that show a table to be of another kind, unless an option chose this one


_LEVEL = (*LEVEL_ROLES, "input_alpha")
_NO_LABELS = ("estimate", "se", "lower", "upper", "at")

# Where a table has the columns of several kinds, the earlier wins.
# fmt: off
KINDS = (
    KindSpec(
        "estimates", "estimates.Estimates", (("estimate", "se"), ("estimate", "variance")), ("df", "dim", "weight"),
        takes=("df", "side", "link", "se_scale", "se_matrix", "hull"), reading="estimates"),
    KindSpec(
        "endpoints", "endpoints.Endpoints", (("lower", "upper"),), (*LEVEL_ROLES, "dim", "weight"),
        takes=("input_alpha", "crossed", "link", "hull"), wants=_LEVEL, reading="endpoints"),
    KindSpec(
        "endpoints", "wald.Wald", (("lower", "upper"),), (*LEVEL_ROLES, "estimate", "df", "dim", "weight"),
        takes=("df", "side", "link", "se_scale", "input_alpha", "assume_normal", "crossed", "hull"),
        chosen_by="assume_normal", unasked=False, reading="wald"),
    KindSpec(
        "conformal", "conformal.intervals.Conformal", (("prediction",), ("lower", "upper")), ("scale", "weight"),
        takes=("scores", "group", "side", "crossed", "hull"), chosen_by="scores", wants=("scores",)),
    KindSpec("pvalues", "pvalues.PValues", (("p",),), ("at", "weight"), gives_regions=False),
    KindSpec(
        "labels", "conformal.label_sets.LabelScores", (("label", "probability"), ("label", "score")), ("weight",),
        takes=("scores", "group"), chosen_by="scores", wants=("scores",), unless=_NO_LABELS),
    KindSpec(
        "labels", "labels.Labels", (("label",),), (*LEVEL_ROLES, "member", "weight"),
        takes=("input_alpha",), wants=_LEVEL),
    KindSpec("labels", "conformal.label_sets.LabelPValues", (("label", "p"),), ("weight",), unless=_NO_LABELS),
)
# fmt: on
KIND_NAMES = tuple(dict.fromkeys(spec.name for spec in KINDS))


def role_in_words(role: str) -> str:
    """Return what messages call a role, such as "standard error" for se."""
    return ROLES[role].in_words or role
