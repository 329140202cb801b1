"""A value whose score ties with q, in the precision that the input has."""

import numpy as np
import polars as pl
import pytest

import votemerge


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("stored", ["frame", "csv", "15 digits", "6 digits"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_tie_is_inside_and_the_pvalue_agrees(dtype, stored, scaled, tmp_path):
    """Each split is one pair of a prediction and an outcome, with its own score as every calibration score."""
    rng = np.random.default_rng(1)
    for _ in range(12):
        prediction, y, scale = (
            dtype(rng.random()),
            dtype(rng.choice([0, 1, rng.normal()])),
            dtype(rng.uniform(1, 2) if scaled else 1),
        )
        tables = {
            "source": pl.DataFrame({"split": 1, "prediction": np.array([prediction]), "scale": np.array([scale])}),
            "scores": pl.DataFrame({"split": 1, "score": np.full(30, abs(y - prediction) / scale)}),
        }
        for name, table in tables.items() if stored != "frame" else ():
            if stored != "csv":
                table = table.with_columns(
                    pl.col(pl.Float32, pl.Float64).map_elements(f"{{:.{stored.split()[0]}g}}".format, pl.String)
                )
            table.write_csv(tmp_path / name)
            tables[name] = tmp_path / name
        lower, upper = votemerge.merge(**tables, method="union").select("lower", "upper").row(0)
        assert lower <= float(y) <= upper
        assert upper - lower == pytest.approx(2 * abs(y - prediction), rel=1e-3, abs=1e-4)
        ends = [np.nextafter(lower, -9), lower, upper, np.nextafter(upper, 9)]
        assert (votemerge.pvalue(**tables, method="union", at=ends)["pvalue"] > 0.05).to_list() == [
            False,
            True,
            True,
            False,
        ]


def test_round_numbers_give_round_ends():
    region = votemerge.merge({"split": [1], "prediction": [0]}, scores=[[2.0] * 30], method="union")
    assert region.select("lower", "upper").row(0) == (-2, 2)
