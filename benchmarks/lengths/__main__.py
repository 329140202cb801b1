"""`make lengths`. Each cell is coverage / mean length as a multiple of one split's, at α = 0.05 with 20 splits."""

import argparse
import time

from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import DecisionTreeRegressor

from benchmarks.lengths import estimates, prediction
from benchmarks.lengths.data import california, diabetes
from benchmarks.lengths.estimates import ONE_SPLIT
from benchmarks.markdown import markdown

LEARNERS = {
    "ridge": Ridge(),
    "tree": DecisionTreeRegressor(random_state=0),
    "forest": ExtraTreesRegressor(15, random_state=0),
}
CLASSIFIERS = {"logistic": LogisticRegression(C=0.1, max_iter=300), "forest": ExtraTreesClassifier(15, random_state=0)}
QUARTILE, HARMONIC = "`quartile --calibrate gaussian`", "`grid-harmonic --calibrate gaussian`"


def ratio(results: dict, name: str, other: str = ONE_SPLIT) -> float:
    return results[name][1] / results[other][1]


def show(title: str, designs: dict[str, dict]) -> dict[str, dict]:
    names = next(iter(designs.values()))
    rows = [
        [name, *(f"{own[name][0]:.3f} / {ratio(own, name):.2f}".removeprefix("0") for own in designs.values())]
        for name in names
    ]
    print(f"### {title}\n\n{markdown(['', *designs], rows)}", flush=True)
    return designs


def claim(text: str, held: bool) -> None:
    print(f"{'met' if held else 'MISSED'}: {text}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--california", metavar="FILE", help="housing.csv, with raw totals")
    parser.add_argument("--share", type=float, default=1, help="of the usual replications")
    arguments, began = parser.parse_args(), time.monotonic()

    def times(n: int) -> int:
        return max(2, round(n * arguments.share))

    slopes = {f"diabetes, n = {n}": (diabetes("bmi", "age", "sex", "bp", "s5"), n) for n in (442, 100)}
    crossed, houses = {"diabetes, n = 442": (diabetes("bmi", "age", "sex", "bp", "s5"), 442)}, {}
    if path := arguments.california:
        slopes = {f"California, n = {n:,}": (california(path, 2), n) for n in (2000, 200)} | slopes
        crossed = {"California, n = 2,000": (california(path, 2), 2000)} | crossed
        houses = {
            f"California, {name}": (california(path), learner, 2000, 1000, times(24))
            for name, learner in LEARNERS.items()
        }
    patients = {f"diabetes, {name}": (diabetes(), LEARNERS[name], 342, 100, times(60)) for name in ("ridge", "tree")}
    x, y = load_digits(return_X_y=True)
    digits = {f"digits, {name}": ((x / 16, y), learner, 500, 400, times(24)) for name, learner in CLASSIFIERS.items()}

    halves = show(
        "Slopes on half samples", {name: estimates.half_samples(*each, times(10_000)) for name, each in slopes.items()}
    )
    show("Repeated cross-fitting", {name: estimates.cross_fitting(*each, times(600)) for name, each in crossed.items()})
    conformal = show(
        "Conformal regression",
        {name: prediction.averaged(prediction.regression, *each) for name, each in (houses | patients).items()},
    )
    show("Label sets", {name: prediction.averaged(prediction.label_sets, *each) for name, each in digits.items()})
    gaussian = show(
        "The Gaussian design", {f"ρ = {rho}": estimates.gaussian(rho, times(20_000)) for rho in (0.1, 0.5, 0.9)}
    )
    show("Few splits", {f"R = {r}": estimates.few_splits(r, times(20_000)) for r in (2, 3, 5, 10, 20)})

    for name in houses:
        coverage, _, error = conformal[name][prediction.HOLDOUT]
        length = ratio(conformal[name], prediction.HOLDOUT)
        claim(
            f"{name}: holdout covers {coverage:.4f} ± {error:.4f} at {length:.3f} ≤ 1.08",
            coverage + 2 * error >= 0.95 and length <= 1.08,
        )
    for name, own in halves.items():
        least, length = min(0.95, own[ONE_SPLIT][0]), ratio(own, QUARTILE)
        claim(
            f"{name}: quartile covers {own[QUARTILE][0]:.4f} ≥ {least:.4f} at {length:.3f} ≤ 0.85",
            own[QUARTILE][0] >= least and length <= 0.85,
        )
    for name, own in gaussian.items():
        claim(
            f"{name}: grid-harmonic is {ratio(own, HARMONIC, 'half-Cauchy'):.3f} ≤ 1.05 × half-Cauchy",
            ratio(own, HARMONIC, "half-Cauchy") <= 1.05,
        )
    coverage, rho = estimates.least_gaussian_coverage(times(200_000), **estimates.METHODS[HARMONIC])
    claim(f"grid-harmonic covers at least {coverage:.4f} ≥ 0.95, at ρ = {rho:.2f}", coverage >= 0.95)
    print(f"{(time.monotonic() - began) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
