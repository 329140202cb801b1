"""The runs whose output a release fixes, and the script that records them.

`python -m tests.release.runs RELEASE`, with that release's code on PYTHONPATH, writes one file per run into the
release's folder. A release's files are never written again.
"""

import json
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

HOLDOUT = f"{CONFORMAL} -m majority -a 0.2 --holdout truths.csv"
PRINTED_06240EF = {
    "quartile": "merge splits.csv -m quartile -a 0.05,0.1 --n-splits 22",
    "gaussian": "merge splits.csv -m quartile,majority,mq --calibrate gaussian",
    "gaussian_levels": "levels --n-splits 10 -m quartile,majority --calibrate gaussian",
    "with": "merge splits.csv -m mq,majority --with estimate,pvalue,stability --at 0.1",
    "simultaneous": "merge splits.csv -m mq,mq-plus --simultaneous",
    "simultaneous_levels": "levels --n-splits 20 --n-targets 4",
    "holdout": f"merge {HOLDOUT}",
    "adjusted": "pvalue splits.csv --adjust holm",
    "adjusted_bh": "pvalue splits.csv --adjust bh",
    "adjusted_by": "pvalue splits.csv --adjust by",
    "each_split": f"evaluate {CONFORMAL} --truth truths.csv --each-split",
    "wide": "merge ../tests/data/doubleml_wide_by_rep.csv --split column_1",
    "broom": "merge ../tests/data/broom.xlsx --df 86",
}
STORED_06240EF = {
    **{f"regions.{form}": f"merge {CONFORMAL} -m mq,quartile --n-splits 24 -o" for form in ("arrow", "csv.gz", "tsv")},
    "with.parquet": f"merge {CONFORMAL} -m majority --with estimate,stability -o",
    "sets.arrow": "merge labels.csv -m majority -a 0.1 -o",
    "emitted.arrow": f"{SIMULATE} --emit",
}

INPUTS = "../tests/release/inputs"
BY_SITE = f"{INPUTS}/predictions.csv --scores {INPUTS}/scores.csv --group group -m majority -a 0.2"
CLASSES = f"{INPUTS}/probabilities.csv --scores {INPUTS}/true_probabilities.csv -m majority -a 0.2"
PRINTED_D33C185 = {
    "groups": f"merge {BY_SITE}",
    "out_of_bag": f"merge {BY_SITE} --calibrate out-of-bag --with estimate,pvalue --at 100",
    "probabilities": f"merge {CLASSES}",
    "by_class": f"merge {CLASSES} --group label --calibrate out-of-bag",
    "proven_df": "merge ../tests/data/broom.xlsx -m majority",
}
STORED_D33C185 = {f"regions.{form}": f"merge {CONFORMAL} -m majority --hull -o" for form in ("csv", "parquet", "arrow")}

PRINTED_A22C218 = {
    "fdr": "merge splits.csv -m mq-plus --fdr 0.05",
    "fdr_by": "merge splits.csv -m quartile --fdr 0.1 --adjust by --with estimate --at 0.1",
    "limma": "merge ../tests/data/r/limma.csv -m majority --df 10",
    "odds_ratios": "merge ../tests/data/r/or.csv -m majority --with estimate,pvalue",
    "scaled": f"merge {INPUTS}/scaled_predictions.csv --scores {INPUTS}/scaled_scores.csv -m majority -a 0.2",
    "bounded": f"merge {INPUTS}/bounded_predictions.csv --scores {INPUTS}/bounded_scores.csv -m majority -a 0.2",
}
STORED_A22C218 = {f"regions.{form}": f"merge {CONFORMAL} -m mq-plus -o" for form in ("csv", "parquet", "arrow")}
# The runs whose records the folder record_format_1 holds.
RECORDED = {
    "gaussian": "merge splits.csv -m quartile --calibrate gaussian",
    "conformal": f"merge {CONFORMAL} -m mq,majority -a 0.1,0.2 --n-splits 21",
    "odds_ratios": "merge ../tests/data/r/or.csv -m majority --fdr 0.05",
    "pvalue": "pvalue splits.csv --df 30 --adjust holm",
}
# By the folder that holds a release's files: what it printed, and what it stored. v1 is the release ea42aa5.
RELEASES = {
    "v1": (PRINTED, STORED),
    "06240ef": (PRINTED_06240EF, STORED_06240EF),
    "d33c185": (PRINTED_D33C185, STORED_D33C185),
    "a22c218": (PRINTED_A22C218, STORED_A22C218),
}


def interface():
    """Each command's flags, and each public function's parameters in order."""
    import inspect

    import typer

    import votemerge
    from votemerge.frontends.cli.main import _app

    commands = typer.main.get_command(_app([])).commands
    functions = [name for name in votemerge.__all__ if name.islower()]
    return {
        "flags": {name: [flag for each in command.params for flag in each.opts] for name, command in commands.items()},
        "parameters": {name: list(inspect.signature(getattr(votemerge, name)).parameters) for name in functions},
    }


def record(release):
    def run(command, *more):
        arguments = [*PROGRAM, *shlex.split(command), *more]
        return subprocess.run(arguments, cwd=SAMPLES, capture_output=True, check=True).stdout

    folder, (printed, stored) = Path(__file__).parent / release, RELEASES[release]
    (folder / "printed").mkdir(parents=True)
    for name, command in printed.items():
        (folder / "printed" / f"{name}.csv").write_bytes(run(command))
    for name, command in stored.items():
        run(command, folder / name)
    (folder / "interface.json").write_text(json.dumps(interface()) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
