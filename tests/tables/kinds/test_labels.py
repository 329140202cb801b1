import random
from fractions import Fraction as F

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import votemerge
from tests import brute

LABELS = ["007", "7", "NA", "cat"]


@pytest.mark.parametrize("missing", [None, "abstain"])
@pytest.mark.parametrize("method", brute.METHODS)
@given(n_splits=st.integers(2, 5), running=st.booleans(), seed=st.integers())
def test_labels_equal_the_brute_force_vote(method, missing, n_splits, running, seed):
    rng = random.Random(seed)
    levels, constraints = brute.rule(method, F(1, 20), n_splits)
    running = running and method != "single"
    cells = [(r, j) for r in range(n_splits) for j in range(len(levels))]
    sets = {"full": dict.fromkeys(cells, frozenset(LABELS))}
    for target in "ab":
        sets[target] = {cell: set(rng.sample(LABELS, rng.randint(cell == (0, 0), len(LABELS)))) for cell in cells}
    rows = [
        (t, r, float(levels[j]), label) for t in sets for (r, j), listed in sets[t].items() for label in sorted(listed)
    ]
    frame = pl.DataFrame(rng.sample(rows, len(rows)), ["id", "split", "alpha", "label"], orient="row")
    refine = "exchangeable" if running else None
    result = votemerge.merge(frame, **brute.options(method), missing=missing, refine=refine, quiet=True)
    for target, own in sets.items():

        def excludes(label, r, j, own=own):
            """A level with no row takes the nearest wider one that has some, or abstains; or else it is empty."""
            if not missing and not any(own[r, narrower] for narrower in range(j, len(levels))):
                return True
            wider = [i for i in range(j + 1) if own[r, i]]
            return bool(wider) and all(label not in own[r, i] for i in range(wider[-1], len(levels)))

        voters = range(1 if method == "single" else n_splits)
        expected = [
            label
            for label in LABELS
            if brute.kept(
                constraints, [[excludes(label, r, j) for j in range(len(levels))] for r in voters], None, running
            )
        ]
        assert result.filter(id=target).select("piece", "label").rows() == (list(enumerate(expected, 1)) or [(0, None)])


def test_a_blank_label_keeps_a_target_whose_sets_are_all_empty(cli, write):
    ran = cli("merge", write("id,split,alpha,label\na,1,0.05,x\nb,1,0.05,\n"), "-m", "union")
    assert ran.out == "id,method,alpha,piece,label,n_splits\na,union,0.05,1,x,1\nb,union,0.05,0,,0\n"


def test_a_set_that_excludes_nothing_says_that_unseen_labels_are_in_it(cli, write):
    text = "id,split,alpha,label\na,1,0.05,x\nb,1,0.05,y\nb,2,0.05,y\n"
    ran = cli("merge", write(text), "-m", "union", "--missing", "abstain")
    assert ran.table.select("id", "label").rows() == [("a", "x"), ("a", "y"), ("b", "y")]
    assert any("only the labels seen" in warning for warning in ran.warnings)


def test_a_repeated_label_is_an_error(cli, write):
    assert cli("merge", write("split,alpha,label\n1,0.05,x\n1,0.05,x\n"), "-m", "union").fails(1, "line 3 repeats")


def test_a_split_that_was_never_run_at_a_level_is_not_silently_empty(cli, write):
    rows = [f"{i},{split},{0.05 if split == 3 else 0.025},x\n" for i in range(10) for split in (1, 2, 3)]
    ran = cli("merge", write("id,split,alpha,label\n" + "".join(rows)), "-m", "majority")
    assert ['split "3"' in warning for warning in ran.warnings] == [True]
    assert ": --missing abstain\n" in ran.err


def test_spellings_of_one_label_vote_together_and_match_their_truth(cli, write):
    name = write("id,split,alpha,label\na,1,0.025,TRUE\na,2,0.025,True\na,3,0.025,FALSE\na,4,0.025,true\n")
    assert cli("merge", name, "-m", "majority", "--strict").out.splitlines()[1:] == ["a,majority,0.05,1,TRUE,4"]
    assert (
        cli("evaluate", name, "-m", "majority", "--truth", write("id,truth\na,true\n", "t.csv")).table["coverage"][0]
        == 1
    )


def test_sets_taken_as_empty_are_counted(cli, write):
    ran = cli("merge", write("id,split,alpha,label\na,1,0.05,x\nb,2,0.05,x\nb,3,0.05,x\n"), "-m", "union")
    assert "sets taken as empty for want of rows: 3" in ran.err
