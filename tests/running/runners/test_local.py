import io

import numpy as np
import polars as pl
import pytest

import votemerge
from tests.samples import SAMPLES, estimates
from votemerge.running.runners.shuffle import Shuffle
from votemerge.stats.rules import draws
from votemerge.system.resources import Resources
from votemerge.tables.batches.key_hash import text_hash

TABLE = estimates(240, 6, spread=2).with_columns(target=pl.format("t{}", pl.col("target") * 7919 % 1000))
ORDERS = {
    "by target": TABLE,
    "splits reversed": TABLE[np.arange(TABLE.height).reshape(-1, 6)[:, ::-1].ravel()],
    "by split": TABLE.sort("split", maintain_order=True),
    "by split, with gaps": TABLE.sort("split", maintain_order=True).filter(pl.col("se") < 1.4),
    "shuffled": TABLE.sample(fraction=1, shuffle=True, seed=1),
    "one late row": pl.concat([TABLE[:3], TABLE[4:], TABLE[3:4]]),
    "one late split": pl.concat([TABLE, TABLE[-1:].with_columns(pl.col("split") + 1)]),
    "integer keys of all sizes": TABLE.with_columns(pl.col("target").str.slice(1).cast(pl.Int64) ** 5).sort(
        "split", "target"
    ),
    "no split column": TABLE.drop("split").sample(fraction=1, shuffle=True, seed=1),
}


def one_target_at_a_time(table, **options):
    """The simplest route there is, for a few targets."""
    n_splits = table["split"].n_unique() if "split" in table.columns else 6
    parts = table.partition_by("target", maintain_order=True)
    return pl.concat(votemerge.merge(part, n_splits=n_splits, **options) for part in parts[:3] + parts[-3:])


@pytest.mark.parametrize("order", ORDERS)
def test_row_order_batch_size_and_threads_change_nothing(order, tmp_path):
    table, asked = ORDERS[order], {"method": "mq-plus,majority", "quiet": True}
    whole = votemerge.merge(table, **asked)
    assert whole["target"].unique(maintain_order=True).equals(table["target"].unique(maintain_order=True))
    alone = one_target_at_a_time(table, **asked)
    assert whole.filter(pl.col("target").is_in(alone["target"].implode())).equals(alone)
    table.write_csv(tmp_path / "in.csv")
    for memory, threads in (("1K", 1), ("300K", 3), ("2M", 2)):
        assert votemerge.merge(table, memory=memory, threads=threads, **asked).equals(whole)
        assert (
            votemerge.merge(tmp_path / "in.csv", memory=memory, threads=threads, **asked).write_csv()
            == whole.write_csv()
        )


@pytest.mark.parametrize("refine", ["permuted", "randomized"])
def test_the_same_seed_gives_the_same_bytes(cli, write, refine):
    def run(table, *flags, seed=11):
        return cli("merge", write(table.write_csv()), "-m", "mq-plus", "--refine", refine, "--seed", seed, *flags).out

    first = run(TABLE)
    assert run(ORDERS["splits reversed"]) == run(ORDERS["by split"], "--memory", "1K", "--threads", "3") == first
    assert run(TABLE[600:]).splitlines()[-1] == first.splitlines()[-1]
    assert run(TABLE.drop("split")) == run(ORDERS["splits reversed"].drop("split"))
    assert run(TABLE, seed=12) != first


def test_a_tiny_budget_spills_under_tmpdir_and_leaves_nothing(cli, write, tmp_path, monkeypatch):
    name = write(ORDERS["shuffled"].write_csv())
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    ran = cli("merge", name, "--memory", "16K", "--verbose")
    assert int(ran.err.split("; ")[1].split()[0].replace(",", "")) > 24 * TABLE.height
    assert ran.out == cli("merge", name).out
    assert not any((tmp_path / "scratch").iterdir())
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    assert cli("merge", name, "--memory", "16K").fails(1, "TMPDIR")


def test_a_late_level_or_label_is_not_lost():
    rows = [(t, s, 0.01, "a") for t in range(300) for s in (1, 2)] + [(300, 1, 0.025, "b"), (300, 2, 0.025, "b")]
    table = pl.DataFrame(rows, ["id", "split", "alpha", "label"], orient="row")
    asked = {"method": "majority", "quiet": True}
    assert votemerge.merge(table, memory="100K", **asked).equals(votemerge.merge(table, **asked))
    assert votemerge.merge(table, memory="100K", **asked)["label"].drop_nulls().to_list() == ["b"]


def test_one_target_larger_than_a_batch():
    table = estimates(2, 3000).sample(fraction=1, shuffle=True, seed=0)
    assert votemerge.merge(table, memory="1K").equals(votemerge.merge(table))
    lone = table.filter(target=0).drop("target")
    assert votemerge.merge(lone, memory="1K").equals(votemerge.merge(lone))


def test_long_batches_with_periodic_and_nearly_periodic_ids():
    table = estimates(20_000, 4).with_columns(split=pl.format("s{}", "split"))
    expected = votemerge.merge(estimates(20_000, 4))
    swapped = np.arange(table.height)
    swapped[[70_000, 70_001]] = 70_001, 70_000
    asked = {"method": "single"}
    assert votemerge.merge(table).equals(expected)
    assert votemerge.merge(table[swapped], **asked).equals(votemerge.merge(table, **asked))


def documented_hash(text):
    """As docs/clusters.md gives it."""
    h = 0xCBF29CE484222325
    for byte in text.encode():
        h = (h ^ byte) * 0x100000001B3 % 2**64
    h = (h ^ h >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    h = (h ^ h >> 27) * 0x94D049BB133111EB % 2**64
    return h ^ h >> 31


def test_the_shard_hash_is_pinned():
    texts = ["bmi", "", "7", "007", "Größe\x1f2", "x" * 300]
    assert text_hash(pl.Series(texts)).tolist() == [documented_hash(text) for text in texts]
    assert documented_hash("bmi") == 0x4DAA0837FB3601EC
    for shard in (1, 2, 3):
        found = votemerge.merge(SAMPLES / "splits.csv", shard=f"{shard}/3")["term"].to_list()
        assert found == [term for term in ("bmi", "bp", "s5", "age") if documented_hash(term) % 3 == shard - 1]


@pytest.mark.parametrize("order", ["one late split", "shuffled", "no split column"])
def test_shards_add_up_and_agree_between_csv_and_parquet(cli, tmp_path, order):
    table = ORDERS[order].with_columns(pl.col("target").str.slice(1).cast(pl.Int32), day=pl.date(2024, 1, 2))
    table.write_csv(tmp_path / "in.csv")
    table.write_parquet(tmp_path / "in.parquet")
    flags = ("--target", "target", "--target", "day", "--refine", "randomized", "--seed", 1, "--memory", "500K")
    lines = []
    for shard in ("1/3", "2/3", "3/3"):
        ran = cli("merge", "in.csv", *flags, "--shard", shard)
        assert ran.out == cli("merge", "in.parquet", *flags, "--shard", shard).out
        lines += ran.out.splitlines()[1:]
    assert sorted(lines) == sorted(cli("merge", "in.csv", *flags).out.splitlines()[1:])


def test_a_shard_with_no_targets_writes_a_valid_empty_table(cli):
    whole = pl.read_parquet(io.BytesIO(cli("merge", SAMPLES / "splits.csv", "--format", "parquet").data))
    arguments = ("merge", SAMPLES / "splits.csv", "--shard", "1/100000")
    empty = pl.read_parquet(io.BytesIO(cli(*arguments, "--format", "parquet").data))
    assert (empty.height, empty.schema) == (0, whole.schema)
    assert cli(*arguments).out == ",".join(whole.columns) + "\n"


def test_seeded_draws_are_pinned():
    keys = text_hash(pl.Series(["bmi"]))
    assert (draws.uniforms(1, keys).tolist(), draws.permutations(1, keys, 5).ravel().tolist()) == (
        [0.7565662630368024],
        [4, 2, 1, 3, 0],
    )


@pytest.mark.parametrize("memory", ["40K", "1M"])
@pytest.mark.parametrize("fault", [None, "late order", "repeated key", "bad value"])
def test_a_file_per_split_is_read_side_by_side(cli, tmp_path, fault, memory):
    parts = TABLE.partition_by("split")
    if fault == "late order":
        parts[4] = pl.concat([parts[4][:-2], parts[4][-2:].reverse()])
    elif fault:
        wrong = pl.col("target").first() if fault == "repeated key" else -pl.col("se")
        column = "target" if fault == "repeated key" else "se"
        for i in range(6) if fault == "repeated key" else [3]:
            parts[i] = parts[i].with_columns(
                pl.when(pl.int_range(240) == 220).then(wrong).otherwise(column).alias(column)
            )
    (tmp_path / "in").mkdir()
    for i, part in enumerate(parts):
        part.write_parquet(tmp_path / "in" / f"{i}.parquet")
    command = ["merge", "in", "--memory", memory, "--threads", 2]
    if fault in (None, "late order"):
        ran = cli(*command, "-v")
        assert ran.out == votemerge.merge(TABLE, quiet=True).write_csv()
        assert ("gathered from all over" in ran.err) == bool(fault)
    else:
        assert cli(*command).fails(1, "0.parquet row 221 repeats" if fault == "repeated key" else "3.parquet row 221")


@pytest.mark.parametrize("differing", ["target", "dose"])
def test_files_that_agree_in_only_one_of_two_keys_are_not_read_side_by_side(tmp_path, differing):
    table = estimates(400, 4).with_columns(target=pl.col("target") // 2, dose=pl.col("target") % 2)
    # In one file, rows trade places with others that have the same value of the other key.
    swapped = np.arange(400) ^ (2 if differing == "target" else 1)
    for split, part in enumerate(table.partition_by("split")):
        (part[swapped] if split == 2 else part).write_parquet(tmp_path / f"{split}.parquet")
    asked = {"target": ["target", "dose"], "quiet": True}
    assert votemerge.merge(tmp_path, memory="1M", threads=1, **asked).equals(votemerge.merge(table, **asked))


def test_a_repeating_list_of_targets_that_has_one_twice_is_still_grouped():
    table = estimates(1, 8).with_columns(target=pl.Series(["a", "b", "c", "b"] * 2))
    asked = {"method": "union", "n_splits": 8, "missing": "drop", "quiet": True}
    found = votemerge.merge(table, **asked)
    assert found.select("target", "n_splits").unique(maintain_order=True).rows() == [("a", 2), ("b", 4), ("c", 2)]
    assert found.equals(votemerge.merge(table.sort("target"), **asked))


def test_a_key_has_one_bucket_whether_or_not_its_frame_fits_in_32_bits(monkeypatch):
    monkeypatch.setattr(
        "votemerge.running.runners.shuffle._BITS", 1
    )  # two buckets a round, so that a second round is needed
    keys = np.arange(-20, 20)
    frames = [
        pl.DataFrame({"key0": [*keys, 2**40 if i % 4 == 0 else 99], "row": np.arange(41) + 41 * i}) for i in range(16)
    ]
    batches = [*Shuffle(frames, ["key0"], Resources(threads=1, memory=1000)).batches()]
    assert len(batches) > 2 and sum(batch.height for batch in batches) == 16 * 41
    assert sum(batch["key0"].n_unique() for batch in batches) == 42
