import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import votemerge
from tests.samples import estimates
from votemerge.tables.detect.columns.names import role_of
from votemerge.tables.roles_and_kinds import ROLES


def spelled(role):
    styles = [str, str.upper, str.title, lambda name: f" {name[0]}_{name[1:]}.", lambda name: f"{name[:2]}. {name[2:]}"]
    return st.builds(
        lambda name, style: style(name), st.sampled_from(ROLES[role].names.split()), st.sampled_from(styles)
    )


@settings(max_examples=settings().max_examples * 4)
@given(
    names=st.tuples(*map(spelled, ["target", "split", "estimate", "se"])),
    unknown=st.sampled_from([(), (0,), (1,), (0, 1)]),
    extras=st.sets(st.sampled_from(["counter", "statistic", "stars", "constant", "describes", "fraction"])),
    data=st.data(),
)
def test_columns_are_found_under_any_spelling_and_beside_any_clutter(names, unknown, extras, data):
    table = estimates(4, 3).with_columns(target=pl.format("g{}", "target"))
    names = [["locus", "draw"][i] if i in unknown else name for i, name in enumerate(names)]
    clutter = {
        "counter": pl.int_range(1, 13).alias("Unnamed: 0"),
        "statistic": (pl.col("estimate") / pl.col("se")).alias("t value"),
        "stars": pl.when(pl.col("estimate") > 0).then(pl.lit("**")).alias("..x"),
        "constant": pl.lit("ols").alias("model"),
        "describes": (pl.col("target") == "g0").cast(pl.String).alias("pathway"),
        "fraction": (pl.col("se") / 3).alias("loss"),
    }
    messy = table.select(
        *(pl.nth(i).alias(name) for i, name in enumerate(names)), *(clutter[extra] for extra in sorted(extras))
    )
    messy = messy.select(pl.nth(data.draw(st.permutations(range(messy.width)))))
    assert votemerge.merge(messy, strict=True).equals(votemerge.merge(table).rename({"target": names[0]}))


def test_no_alias_has_two_roles():
    names = [name for role in ROLES.values() for name in role.names.split()]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("header", "roles"),
    [
        ("CB lower|CB upper|lci|uci|lo|up", "lower upper " * 3),
        ("parm|idnum|stderr|dof|min95|max95", "target split se df lower upper"),
        ("Std. Error|Pr(>!t!)|2.5 %|97.5 %|X2.5..|X97.5..", "se p lower upper lower upper"),
        ("Coef.|Std.Err.|[0.025|0.975]|lower_95|y_pred", "estimate se lower upper lower prediction"),
    ],
)
def test_other_tools_names(header, roles):
    assert [role_of(name) for name in header.split("|")] == roles.split()


def rows(header, *lines):
    return "".join(f"{line},{'estimate,se' if i == 0 else f'{i / 7},1'}\n" for i, line in enumerate((header, *lines)))


@pytest.mark.parametrize(
    ("table", "keys", "n_splits", "said"),
    [
        (rows("term,split,site", "a,1,x", "a,2,x", "a,1,y", "a,2,y"), ["term", "site"], 2, '"site" as a target key'),
        (rows("term,draw", "a,1", "a,2", "b,1", "b,2"), ["term"], 2, '"draw" as the split'),
        (rows("id,term", "Fold1,a", "Fold2,a", "Fold1,b", "Fold2,b"), ["term"], 2, '"id" as the split'),
        (rows("id,term,split", "1,a,1", "2,a,2", "3,b,1", "4,b,2"), ["term"], 2, ""),
        (rows("term,site", "a,x", "a,x", "a,y", "a,y"), ["term", "site"], 2, "no split column"),
        (rows(",term", "1,a", "2,a", "3,a", "4,b", "5,b", "6,b"), ["term"], 3, "no split column"),
        (rows("X", "1", "2", "3"), [], 3, "no split column"),
        (rows(",locus,split", "0,a,1", "1,b,1", "0,a,2", "1,b,2"), ["locus"], 2, '"locus"'),
        (rows("term,split,host", "a,1,n1", "a,2,n1", "a,3,n2"), ["term"], 3, ""),
        (rows("term,split,method", "a,1,x", "a,2,x", "a,1,y", "a,2,y"), ["term", "input_method"], 2, '"input_method"'),
    ],
)
def test_keys_that_can_be_told(cli, write, table, keys, n_splits, said):
    ran = cli("merge", write(table))
    assert ran.table.columns[:-6] == keys
    assert set(ran.table["n_splits"]) == {n_splits}
    assert said in ran.err
    assert not ran.warnings


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (rows("u,v", "1,1", "1,2", "2,1", "2,2"), ['"u", "v"', "--split u --target v", "--split v --target u"]),
        (rows("split,u,v", "1,a,x", "2,a,y", "1,b,y", "2,b,x"), ['"u", "v"', "--target u", "--target v"]),
        (rows("", "age", "sex", "bmi"), ['"column_1"']),
        (rows("term,site", "a,x", "a,y", "b,x", "b,y"), ['"site"']),
        (
            rows("term,split,site", "a,1,x", "a,2,x", "a,3,y", "a,4,y"),
            ["pooled", "--target term --target site", "--ignore site"],
        ),
        (rows("term,split,rep", "a,1,1", "a,1,2", "a,2,1", "a,2,2"), ["line 3 repeats", "--split split --split rep"]),
        (rows("term,split,dose", "a,1,0.5", "a,1,1.5"), ['"dose"', "--target term --target dose"]),
        (rows("term,dose", "a,0.5", "a,0.5", "a,1.5", "a,1.5"), ['"dose"']),
        (rows(",split", "1,1", "2,1", "3,2", "4,2"), ["repeats"]),
        (rows("term,split,coef,est", "a,1,1,1").replace("estimate", "x"), ['"coef", "est"', "--col"]),
        ("term,split,estimate,sd\na,1,0,1.5\n", ["standard error", "--col se=sd"]),
    ],
)
def test_keys_that_cannot_be_told_are_never_pooled(cli, write, table, words):
    assert cli("merge", write(table)).fails(1, *words)


def test_numbers_taken_as_splits_draw_a_warning_unless_they_count(cli, write):
    ran = cli("merge", write(rows("term,year", "a,2019", "a,2020", "b,2019", "b,2020")))
    assert "--target term --target year" in ran.err
    assert ran.warnings


def test_text_that_begins_to_vary_past_the_first_rows_is_not_pooled():
    table = estimates(40_000, 2).with_columns(
        site=pl.when(pl.int_range(pl.len()) == 79_999).then(pl.lit("y")).otherwise(pl.lit("x"))
    )
    with pytest.raises(votemerge.VotemergeError, match=r"(?s)row 80000.*target=\['target', 'site'\]"):
        votemerge.merge(table)
    assert votemerge.merge(table, ignore="site").height >= 40_000


def test_blank_keys_draw_a_warning(cli, write):
    assert "blank key" in cli("merge", write(rows("term", "a", "", "b", ""))).warnings[0]


def test_flags_always_win(cli, write):
    name = write("term,split,gene,draw,estimate,se,robust\na,1,g,1,0,9,1\nb,1,g,2,0,9,1\n")
    ran = cli("merge", name, "--target", "gene", "--split", "draw", "--col", "se=robust", "-m", "union")
    assert ran.table.select("gene", pl.col("upper").round(2), "n_splits").rows() == [("g", 1.96, 2)]
    assert cli("merge", name, "--target", "gen").fails(1, 'did you mean "gene"')
    assert cli("merge", name, "--col", "stderr=robust").fails(2, "roles")


def test_estimates_win_over_endpoints_unless_kind_says_otherwise(cli, write):
    name = write("split,estimate,se,alpha,lower,upper\n1,0,0,0.05,-1,1\n")
    assert cli("merge", name, "-m", "union").table["upper"].to_list() == [0]
    assert cli("merge", name, "-m", "union", "--kind", "endpoints").table["upper"].to_list() == [1]


def test_two_columns_can_make_the_split_id(cli, write):
    ran = cli("merge", write(rows("rep,fold", "1,1", "1,2", "2,1")), "--split", "rep", "--split", "fold")
    assert ran.table["n_splits"].to_list() == [3]
