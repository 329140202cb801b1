from votemerge.messages.quoting import quoted
from votemerge.messages.report import Message, Report


def batch(n, keys, text="{n} targets are odd: {keys}"):
    report = Report()
    report.add(Message("note", text, n, keys=tuple(map(quoted, keys))), "odd")
    return report


def test_batches_sum_their_counts_and_keep_the_first_keys():
    run = Report()
    for each in batch(0, ""), batch(2, "ab"), batch(1200, "cdefg"):
        run.absorb(each)
    assert str(run.messages["odd"]) == '1,202 targets are odd: "a"; "b"; "c" and 1,199 more'
    assert (run.counted("odd"), run.counted("even")) == (1202, 0)


def test_a_counted_note_can_become_a_warning():
    report = batch(1, "a")
    report.make_warning("odd")
    assert report.messages["odd"].severity == "warning"


def test_a_users_text_is_no_placeholder():
    column = quoted('{keys} "a {n}')
    report = batch(2, ["{n}", "{keys}"], f"column {column} is odd in {{n}} targets: {{keys}}")
    assert str(report.messages["odd"]) == f'column {column} is odd in 2 targets: "{{n}}"; "{{keys}}"'
