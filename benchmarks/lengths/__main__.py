"""`make lengths`. Each cell is coverage / mean length as a multiple of one split's, at α = 0.05 with 20 splits."""

import argparse
import time
from dataclasses import dataclass
from functools import partial

from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.tree import DecisionTreeRegressor

from benchmarks.lengths import adaptive, discoveries, estimates, out_of_bag, own_estimands, prediction, selection
from benchmarks.lengths.data import Data, california, diabetes
from benchmarks.lengths.estimates import ONE_SPLIT
from benchmarks.markdown import markdown

LEARNERS = {
    "ridge": Ridge(),
    "tree": DecisionTreeRegressor(random_state=0),
    "forest": ExtraTreesRegressor(15, random_state=0),
}
CLASSIFIERS = {"logistic": LogisticRegression(C=0.1, max_iter=300), "forest": ExtraTreesClassifier(15, random_state=0)}
QUARTILE, HARMONIC = "`quartile --calibrate gaussian`", "`grid-harmonic --calibrate gaussian`"


@dataclass(frozen=True)
class Run:
    """The path of the California file, if there is one, and the share of the usual replications to run."""

    california: str | None
    share: float

    def times(self, n: int) -> int:
        return max(2, round(n * self.share))

    def regressions(self, of_california: tuple[int, ...], of_diabetes: tuple[int, ...]) -> dict[str, tuple[Data, int]]:
        """Return the data for a linear regression and a sample size, by title, for each of these sample sizes."""
        houses = {}
        if self.california:
            houses = {f"California, n = {n:,}": (california(self.california, 2), n) for n in of_california}
        return houses | {f"diabetes, n = {n}": (diabetes("bmi", "age", "sex", "bp", "s5"), n) for n in of_diabetes}


def ratio(results: dict, name: str, other: str = ONE_SPLIT) -> float:
    """Return one method's mean length over another's."""
    return results[name][1] / results[other][1]


def show(title: str, designs: dict[str, dict]) -> None:
    """Print a table with a row for each method and a column for each design."""
    names = next(iter(designs.values()))
    rows = [
        [name, *(f"{own[name][0]:.3f} / {ratio(own, name):.2f}".removeprefix("0") for own in designs.values())]
        for name in names
    ]
    print(f"\n### {title}\n\n{markdown(['', *designs], rows)}", flush=True)


def claim(text: str, held: bool) -> None:
    print(f"{'met' if held else 'MISSED'}: {text}", flush=True)


def slopes(run: Run) -> None:
    designs = run.regressions((2000, 200), (442, 100))
    results = {name: estimates.half_samples(*each, run.times(10_000)) for name, each in designs.items()}
    show("Slopes on half samples", results)
    for name, own in results.items():
        least, length = min(0.95, own[ONE_SPLIT][0]), ratio(own, QUARTILE)
        claim(
            f"{name}: quartile covers {own[QUARTILE][0]:.4f} ≥ {least:.4f} at {length:.3f} ≤ 0.85",
            own[QUARTILE][0] >= least and length <= 0.85,
        )


def cross_fitting(run: Run) -> None:
    designs = run.regressions((2000,), (442,))
    results = {name: estimates.cross_fitting(*each, run.times(600)) for name, each in designs.items()}
    show("Repeated cross-fitting", results)


def eight_features(run: Run) -> None:
    """Some of these features have extreme outliers, so that the splits' own intervals are not valid."""
    if run.california:
        results = estimates.cross_fitting(california(run.california), 2000, run.times(300))
        show("Repeated cross-fitting, with all eight features", {"California, n = 2,000": results})


def subgroups(run: Run) -> None:
    results = {
        f"{name}, {strength}": own_estimands.subgroup_effects(*each, heterogeneity, run.times(4000))
        for name, each in run.regressions((2000,), (442,)).items()
        for strength, heterogeneity in (("strong", 0.5), ("weak", 0.1))
    }
    show("Subgroup effects", results)


def importance(run: Run) -> None:
    """The second feature is the age of the houses in California, and the patient's sex in the diabetes data."""
    name, data = ("California", california(run.california)) if run.california else ("diabetes", diabetes())
    tree, samples = DecisionTreeRegressor(max_depth=4, random_state=0), run.times(1000)
    risk, of_second = own_estimands.risk_and_importance(data, tree, 1, 400, samples)
    noisy = own_estimands.with_noise((data[0][:, :2], data[1]))
    _, of_noise = own_estimands.risk_and_importance(noisy, LinearRegression(), -1, 400, samples)
    results = {"a tree's risk": risk, "importance in a tree": of_second, "importance of noise": of_noise}
    show(f"Test risk and variable importance: {name}", results)


def variable_selection(run: Run) -> None:
    rows = [[second, *selection.joint_coverage(second, run.times(500))] for second in (1.0, -0.8)]
    header = ["second coefficient", "splits that select both true variables", "all coefficients covered"]
    print(f"\n### Variable selection\n\n{markdown(header, rows)}")


def genes(run: Run) -> None:
    results = {name: discoveries.measure(*design, run.times(25)) for name, design in discoveries.DESIGNS.items()}
    rows = [
        [name, *("{:.2f} / {:.3f} / {:.3f}".format(*own[name]).replace("0.", ".") for own in results.values())]
        for name in (*discoveries.METHODS, discoveries.UNSPLIT)
    ]
    legend = "Each cell is the share of effects found / of false discoveries / of intervals that miss."
    print(f"\n### Discoveries\n\n{legend}\n\n{markdown(['', *results], rows)}", flush=True)
    for name, own in results.items():
        found, false, missing = own["`mq-plus`"]
        over_majority, over_one = (found / own[other][0] for other in ("`majority`", ONE_SPLIT))
        claim(
            f"{name}: mq-plus finds {over_majority:.2f} ≥ 1.7 × majority, and {over_one:.2f} > 1 × one split",
            over_majority >= 1.7 and over_one > 1,
        )
        if own[ONE_SPLIT][2] <= discoveries.RATE:  # nothing is promised where the splits themselves are not valid
            claim(f"{name}: {false:.3f} are false, and {missing:.3f} ≤ 0.05 miss", missing <= discoveries.RATE)


def unequal(run: Run) -> None:
    results = {
        f"{within} within, {between} between": estimates.unequal_correlations(within, between, run.times(20_000))
        for within, between in ((1, 0), (0.99, 0.5), (0.9, 0.7))
    }
    show("Unequally correlated splits", results)


def gaussian(run: Run) -> None:
    results = {f"ρ = {rho}": estimates.gaussian(rho, run.times(20_000)) for rho in (0.1, 0.5, 0.9)}
    show("The Gaussian design", results)
    for name, own in results.items():
        length = ratio(own, HARMONIC, "half-Cauchy")
        claim(f"{name}: grid-harmonic is {length:.3f} ≤ 1.05 × half-Cauchy", length <= 1.05)
    coverage, rho = estimates.least_gaussian_coverage(run.times(200_000), **estimates.METHODS[HARMONIC])
    claim(f"grid-harmonic covers at least {coverage:.4f} ≥ 0.95, at ρ = {rho:.2f}", coverage >= 0.95)


def few_splits(run: Run) -> None:
    show("Few splits", {f"R = {r}": estimates.few_splits(r, run.times(20_000)) for r in (2, 3, 5, 10, 20)})


def predictions(run: Run) -> None:
    times, houses = run.times, {}
    if path := run.california:
        houses = {
            f"California, {name}": (california(path), learner, 2000, 1000, times(24))
            for name, learner in LEARNERS.items()
        }
    patients = {f"diabetes, {name}": (diabetes(), LEARNERS[name], 342, 100, times(60)) for name in ("ridge", "tree")}
    x, y = load_digits(return_X_y=True)
    digits = {f"digits, {name}": ((x / 16, y), learner, 500, 400, times(24)) for name, learner in CLASSIFIERS.items()}
    conformal = {name: prediction.averaged(prediction.regression, *each) for name, each in (houses | patients).items()}
    sets = {name: prediction.averaged(prediction.label_sets, *each) for name, each in digits.items()}
    print(f"\n### Which vote, and which splits\n\n{prediction.table([*(conformal | sets).values()])}", flush=True)
    for name, own in (conformal | sets).items():
        for splits, longest in ((prediction.FOLDS, 1.03), (prediction.HALVES, 0.85 if "tree" in name else None)):
            (coverage, _, error), length = own[splits], ratio(own, splits, prediction.CV_PLUS)
            limit = f" ≤ {longest}" if longest else ""
            claim(
                f"{name}: {splits} covers {coverage:.4f} ± {error:.4f} at {length:.3f}{limit} × CV+",
                coverage + 2 * error >= 0.95 and (longest is None or length <= longest),
            )
    for name in houses:
        coverage, _, error = conformal[name][prediction.HOLDOUT]
        length = ratio(conformal[name], prediction.HOLDOUT)
        claim(
            f"{name}: holdout covers {coverage:.4f} ± {error:.4f} at {length:.3f} ≤ 1.08",
            coverage + 2 * error >= 0.95 and length <= 1.08,
        )


def adaptive_intervals(run: Run, data_sets: tuple[str, ...] = adaptive.DATA_SETS) -> None:
    results = {each.split()[1]: adaptive.measure(each, run.times(3)) for each in data_sets}
    print(f"\n### One setting for prediction\n\n{adaptive.tables(results)}", flush=True)
    for text, held in adaptive.targets(results):
        claim(text, held)


def one_row(run: Run) -> None:
    ours, of_models = adaptive.one_row()
    claim(
        f"one row takes {1000 * ours:.1f} ms, {ours / of_models:.2f} ≤ 1.5 × the models' own", ours <= 1.5 * of_models
    )


def hard_cases(run: Run) -> None:
    results = {"a learner with gross errors": out_of_bag.coin_tosses(run.times(100))}
    if run.california:
        results["trained in the south, used in the north"] = out_of_bag.shifted(
            california(run.california), run.times(24)
        )
    show("Where out-of-bag calibration undercovers", results)


PARTS = {
    "slopes": slopes,
    "cross-fitting": cross_fitting,
    "eight-features": eight_features,
    "subgroups": subgroups,
    "importance": importance,
    "selection": variable_selection,
    "discoveries": genes,
    "unequal": unequal,
    "gaussian": gaussian,
    "few-splits": few_splits,
    "prediction": predictions,
    "adaptive": adaptive_intervals,
    "unseen": partial(adaptive_intervals, data_sets=adaptive.UNSEEN),
    "one-row": one_row,
    "hard-cases": hard_cases,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--california", metavar="FILE", help="housing.csv, with raw totals")
    parser.add_argument("--share", type=float, default=1, help="the share of the usual replications to run")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run; by default, all")
    arguments = parser.parse_args()
    for name in arguments.only:
        began = time.monotonic()
        PARTS[name](Run(arguments.california, arguments.share))
        print(f"The part {name} took {time.monotonic() - began:.0f} s.", flush=True)


if __name__ == "__main__":
    main()
