"""Tables that cannot be read, each with the words that its error must have."""

import pytest

LONG = "term,split,estimate,se\na,1,0,1\na,2,1,1\n"
MATRIX = "term,s1,s2\na,1,2\nb,3,4\n"


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("", [], ["is empty"]),
        ("\n\n \n", [], ["is empty"]),
        (",,,\n,,,\n", [], ["is empty"]),
        ("term,x_est_1,x_se_1,x_est_2,x_se_2\na,0,1,0,1\n", [], ["a wide table", "pivot_longer"]),
        ("se,estimate,se\n1,0,1\n", [], ['a duplicate, "se", in columns 1 and 3']),
        ("term,est_1,se_1,est_2,se_2\n", [], ["a header but no rows"]),
        ("est_a,se_a,est_b,se_b\n0,1,0,1\n1,1,1,1\n", [], ["targets or splits", "Add a column"]),
        ("Lo 80,Hi 80,Lo 95,Hi 95\n1,2,0,3\n", ["--input-alpha", 0.01], ["state 95%, 80% intervals"]),
        ("split,cat,dog\n1,x,y\n", ["--kind", "labels"], ["no column of labels"]),
        ("split,alpha,lo,lwr,upper\n1,0.01,0,0,1\n", [], ['"lo", "lwr" could each be the lower']),
        ("term,split,estimate,se\na,1,0,1\na,1,0,1\n", [], ["line 3 repeats", "The rows are equal"]),
        ("term,split,estimate,se\na,1,1,1\na,2,2,1\nTotal,,3,2\n", [], ['"Total"', "sums"]),
        ("u,v,estimate,se\n3,5,0,1\n4,6,1,1\n", [], ["which column numbers the splits", "--split u"]),
    ],
)
def test_one_table(cli, write, text, flags, words):
    assert cli("merge", write(text), *flags).fails(1, *words)


def test_every_file_needs_the_columns_that_are_read(cli, write):
    ran = cli("merge", write(LONG, "a.csv"), write("split,estimate,se\n3,0,1\n", "b.csv"))
    assert ran.fails(1, 'b.csv has no column "term"')


def test_a_column_per_class_needs_the_kind(cli, write):
    rows = "".join(f"{i},{split},0.{i + split},0.{10 - i - split}\n" for i in (1, 2) for split in (1, 2))
    scores = write("split,score\n" + "".join(f"{i % 2 + 1},{i / 100}\n" for i in range(100)), "scores.csv")
    assert cli("merge", write(f"id,split,cat,dog\n{rows}"), "--scores", scores, "-m", "majority").fails(
        1, ": --kind labels"
    )


@pytest.mark.parametrize(
    ("estimates", "errors", "words"),
    [
        (MATRIX, "term,s1,s3\na,1,1\nb,1,1\n", ["the same header line"]),
        (MATRIX, "term,s1,s2\na,1,1\nb,1,-1\n", ['line 3, column "s2"', "is negative"]),
        (MATRIX.replace("4", "inf"), MATRIX, ["is not finite"]),
        (MATRIX, "term,s1,s2\na,1,1\nc,1,1\n", ['no row of its own for the target "b"']),
        (LONG, MATRIX, ["is not a matrix"]),
        ("term,gene\na,b\n", MATRIX, ["no columns of numbers"]),
    ],
)
def test_two_matrices(cli, write, estimates, errors, words):
    assert cli("merge", write(estimates), "--se-matrix", write(errors, "se.csv")).fails(1, *words)


@pytest.mark.parametrize(
    ("text", "truths", "words"),
    [
        (LONG, "term,u,v\na,1,2\n", ["holds the values", "--col truth=u"]),
        (LONG, "term,truth\na,NA\n", ["has no values"]),
        (LONG, "term,truth\nb,1\n", ["none of the keys"]),
        ("term,split,dim,estimate,se\na,1,x,0,1\na,1,y,0,1\n", "term,dim,truth\na,x,0\n", ["a whole point"]),
    ],
)
def test_a_table_of_truths(cli, write, text, truths, words):
    assert cli("evaluate", write(text), "--truth", write(truths, "truth.csv")).fails(1, *words)
