"""The runs whose output a release fixes, and the script that records them.

`python -m tests.release.runs FOLDER`, with the released code on PYTHONPATH, writes one file per run.
"""

import shlex
import subprocess
import sys
from pathlib import Path

from tests.samples import PROGRAM, SAMPLES

CONFORMAL = "predictions.csv --scores scores.csv"
PRINTED = {
    "estimates": "merge splits.csv -m mq,mq-plus,hommel,grid-harmonic,bonferroni,majority,union,single -a 0.05,0.1",
    "parameters": "merge splits.csv -m mq,order,step --lambdas coarse --k 1,7 --steps 0.01:50,0.025:20",
    "unguaranteed": "merge splits.csv -m calibrated,simes,fisher,stouffer,power --k 10 --rho 0.5",
    "one_sided": "merge splits.csv --df 30 --side lower --hull",
    "normalized": "merge splits.csv -m mq,mq-plus --normalize",
    "exchangeable": "merge splits.csv -m mq-plus --refine exchangeable --n-splits 22",
    "permuted": "merge splits.csv -m mq-plus --refine permuted --seed 7",
    "randomized": "merge splits.csv -m mq-plus --refine randomized --seed 7",
    "shard": "merge predictions.csv --scores scores.csv -m majority --shard 2/3",
    "endpoints": "merge intervals.csv -m mq,mq-plus",
    "plain_intervals": "merge wald95.csv --input-alpha 0.05 -m majority -a 0.1",
    "wald": "merge wald95.csv --input-alpha 0.05 --assume-normal",
    "conformal": f"merge {CONFORMAL} -m mq,majority",
    "labels": "merge labels.csv -m majority -a 0.1",
    "boxes": "merge boxes.csv -m bonferroni,majority",
    "matrix": "merge ../tests/data/doubleml_all_coef.csv --se-matrix ../tests/data/doubleml_all_se.csv",
    "levels": "levels --n-splits 20 -m mq,mq-plus,majority",
    "pvalue": "pvalue splits.csv --at 0,0.2 -m mq,mq-plus,grid-harmonic,fisher",
    "pvalue_grid": f"pvalue {CONFORMAL} --grid 3",
    "pvalue_boxes": "pvalue boxes.csv --at 0.2:0.1",
    "pvalue_raw": "pvalue pvalues.csv",
    "evaluate": f"evaluate {CONFORMAL} --truth truths.csv -m majority,union",
    "evaluate_labels": "evaluate labels.csv --truth label_truths.csv -m majority -a 0.1",
    "simulate": "simulate --rho 0.1,0.9 -m mq,majority --reps 200 --seed 3 --oracle",
    "simulate_copula": "simulate --design t-copula --reps 200 --refine permuted",
}
SIMULATE = "simulate --reps 30 --n-splits 5 --seed 3"
STORED = {
    **{f"regions.{form}": f"merge {CONFORMAL} -m mq,majority --n-splits 24 -o" for form in ("csv", "parquet", "jsonl")},
    "sets.csv": "merge labels.csv -m majority -a 0.1 -o",
    **{f"emitted.{form}": f"{SIMULATE} --emit" for form in ("csv", "parquet", "jsonl")},
}


def record(folder):
    def run(command, *more):
        arguments = [*PROGRAM, *shlex.split(command), *more]
        return subprocess.run(arguments, cwd=SAMPLES, capture_output=True, check=True).stdout

    (folder / "printed").mkdir(parents=True)
    for name, command in PRINTED.items():
        (folder / "printed" / f"{name}.csv").write_bytes(run(command))
    for name, command in STORED.items():
        run(command, folder / name)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
