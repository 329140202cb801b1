"""A suggestion is offered only if it works."""

import os
import subprocess

import pytest

import votemerge
from tests.samples import PROGRAM, estimates
from votemerge.errors import DataError
from votemerge.frontends.commands import trials
from votemerge.frontends.commands.trials import Trials
from votemerge.messages.report import Listener, Message
from votemerge.messages.suggestions import suggest, suggest_command
from votemerge.options.definitions import Options

CROSSED = "term,split,alpha,lower,upper\n" + "".join(
    f"a,{split},0.01,{lower},{upper}\n" for split, (lower, upper) in enumerate([(0, 2), (0, 2), (2, 0), (0, 2), (0, 2)])
)


def offered(named, *suggestions, command="merge", **options):
    tried = Trials(command, named, Options.parse(command, **options), False, lambda text: None)
    return [str(each) for each in tried.for_error(DataError("?", *suggestions))]


@pytest.fixture
def scripted(monkeypatch):
    """Put a function of the options and the listener in place of the command. Returns the list of its runs."""

    def use(command):
        runs = []

        def run(name, named, options, listener):
            runs.append(options)
            command(options, listener)

        monkeypatch.setattr(trials, "result_of", run)
        return runs

    return use


def test_only_what_gets_through_to_a_result_is_offered():
    suggestions = [
        suggest("No such column", split="nope"),
        suggest("Works", split="split"),
        suggest("The same again", split=["split"]),
        suggest("Not for merge", reps=5),
        suggest("Not a value", link="cube"),
        suggest("Too few splits", method="order", k=9),
    ]
    assert offered(estimates(3, 4, spread=0.1), *suggestions) == ["Works: --split split"]


def test_a_further_error_is_followed_and_all_flags_stand_on_one_line(scripted):
    def command(options, listener):
        if not options.target:
            raise DataError("which target?", suggest("If t", target="t"), suggest("If u", target="u"))
        if options.target == ("u",):
            raise DataError("a dead end")
        if not options.col:
            raise DataError("which se?", suggest("If s", col={"se": "s s"}))

    scripted(command)
    assert offered([], suggest("If b", split="b"), suggest("If all", target="v", col={"se": "x"})) == [
        "If b, and if t, and if s: --split b --target t --col 'se=s s'",
        "If all: --target v --col se=x",
    ]


def test_circles_and_endless_chains_come_to_an_end(scripted):
    def circle(options, listener):
        raise DataError("again", suggest("Log", link="log"), suggest("Logit", link="logit"))

    def endless(options, listener):
        raise DataError("more", suggest("More", ignore=f"column{len(options.ignore)}"))

    runs = scripted(circle)
    assert (offered([], suggest("Log", link="log")), len(runs)) == ([], 1)
    runs = scripted(endless)
    assert (offered([], suggest("More", ignore="x")), len(runs)) == ([], 3)


def test_a_useless_step_is_not_joined_to_a_suggestion_that_works_alone(scripted):
    both = suggest("Useless", hull=True), suggest("Works", split="b")

    def command(options, listener):
        if not options.split:
            raise DataError("the same error", *both)

    scripted(command)
    assert offered([], *both) == ["Works: --split b"]


def test_an_unexpected_error_only_drops_its_suggestion(scripted):
    scripted(lambda options, listener: 1 / options.hull)
    assert offered([], suggest("Crashes", split="b"), suggest("Works", hull=True)) == ["Works: --hull"]


def test_when_time_runs_out_the_rest_are_offered_untried(scripted, monkeypatch):
    runs = scripted(lambda options, listener: 1 / 0)
    monkeypatch.setattr(trials, "_SECONDS_IN_ALL", -1)
    assert (offered([], suggest("Untried", hull=True)), runs) == (["Untried: --hull"], [])


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("n_targets", [5, 20_000], ids=["read to the end", "stopped early"])
def test_overruled_regions_lose_to_sound_ones_but_not_to_nothing(monkeypatch, tmp_path, n_targets, form):
    monkeypatch.setattr(trials, "_SECONDS_PER_PASS", 0)
    frame = estimates(n_targets, 10, spread=0.3).rename({"se": "wide"}).with_columns(tiny=0.001)
    getattr(frame, f"write_{form}")(table := tmp_path / "table")
    tiny, wide = (suggest(f"If {name}", col={"se": name}) for name in ("tiny", "wide"))
    assert offered(table, tiny, wide) == ["If wide: --col se=wide"]
    assert offered(table, tiny) == ["If tiny: --col se=tiny"]


@pytest.mark.parametrize("order", ["target", "split"])
def test_a_large_input_is_read_only_in_part_and_that_is_no_failure(monkeypatch, tmp_path, order):
    monkeypatch.setattr(trials, "_SECONDS_PER_PASS", 0)
    path = tmp_path / "in.csv"
    path.write_text(estimates(20_000, 7).sort(order).write_csv() + "19999,6,never read,1\n", encoding="utf-8")
    whole_targets = suggest("Works", missing="error", method="order", k=7)
    assert offered(path, whole_targets, suggest("Fails", split="nope")) == [str(whole_targets)]


def test_a_suggestion_for_a_warning_must_settle_it(scripted):
    def command(options, listener):
        if not options.df:
            listener.warn("t intervals", *([suggest("If 9", df=9)] if options.link else []), topic="t")
        listener.warn("another matter")

    scripted(command)
    suggestions = suggest("Hull", hull=True), suggest("If 5", df=5), suggest("If logs", link="log")
    tried = Trials("merge", [], Options(), False, lambda text: None)
    assert [*map(str, tried.for_message(Message("warning", "", suggestions=suggestions, topic="t")))] == [
        "If 5: --df 5",
        "If logs, and if 9: --link log --df 9",
    ]
    assert tried.for_message(Message("note", "", suggestions=suggestions, topic="t")) == list(suggestions)


def test_a_note_does_not_offer_what_it_would_offer_again(scripted):
    both = suggest("Changes nothing", ignore="x"), suggest("If logs", link="log")
    scripted(lambda options, listener: listener.note("a choice", *(both[:1] if options.link else both)))
    tried = Trials("merge", [], Options(), False, lambda text: None)
    assert tried.for_message(Message("note", "a choice", suggestions=both, topic="a choice")) == [both[1]]


def test_a_trial_writes_nothing(tmp_path):
    files = {"emit": tmp_path / "splits.csv", "plot": tmp_path / "study.png"}
    assert offered((), suggest("Few", reps=5), command="simulate", **files) == ["Few: --reps 5"]
    assert not os.listdir(tmp_path)


def test_the_command_line_offers_flags_that_work_and_python_the_same_keywords(cli, write):
    arguments = ("merge", write(CROSSED), "-m", "majority")
    suggestions = cli(*arguments).suggestions
    assert sorted(suggestions) == [["--crossed", "empty"], ["--crossed", "swap"]]
    assert all(cli(*arguments, *flags).code == 0 for flags in suggestions)
    with pytest.raises(votemerge.VotemergeError, match=r"(?m): crossed='swap'$") as caught:
        votemerge.merge("in.csv", method="majority")
    assert "--" not in str(caught.value)
    assert {"crossed": "swap"} in [each.options for each in caught.value.suggestions]


def test_if_none_works_the_message_remains_and_verbose_says_why(cli, write, scripted):
    def command(options, listener):
        raise DataError("a later fault\nIts fix.")

    scripted(command)
    ran = cli("merge", write(CROSSED), "-m", "majority")
    assert ran.fails(1, "line 4") and (ran.suggestions, "trial" in ran.err) == ([], False)
    assert "--crossed swap did not succeed (a later fault)" in cli("merge", "in.csv", "-m", "majority", "-v").err


def test_strict_keeps_the_suggestions_of_a_warning():
    listener, suggestion = Listener(lambda message: None, strict=True), suggest("If 9", df=9)
    listener.warn("t intervals", suggestion)
    with pytest.raises(DataError) as caught:
        listener.flush()
    assert caught.value.suggestions == (suggestion,)


def test_suggestions_are_tried_on_piped_input_too():
    ran = subprocess.run([*PROGRAM, "merge", "-m", "majority"], input=CROSSED, capture_output=True, encoding="utf-8")
    assert ": --crossed swap\n" in ran.stderr


def test_a_run_with_no_suggestions_tries_nothing(cli, write, scripted):
    runs = scripted(lambda options, listener: None)
    assert cli("merge", write(estimates(3, 4).write_csv()), "-m", "simes").warnings
    assert runs == []


def test_another_command_is_offered_last_and_is_never_joined(scripted):
    listing = suggest_command("To list them", "levels", n_splits=3)

    def command(options, listener):
        if not options.hull:
            raise DataError("the same error", listing)

    scripted(command)
    assert offered([], listing, suggest("Fails", df=3), suggest("Works", hull=True)) == ["Works: --hull", str(listing)]
