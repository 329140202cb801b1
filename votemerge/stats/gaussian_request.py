"""A request with any `--calibrate gaussian`, and what the user is told of that calibration."""

from collections.abc import Collection
from dataclasses import replace

from votemerge.errors import UsageError
from votemerge.messages.report import Message, Report
from votemerge.options.definitions import Options
from votemerge.stats.gaussian_alpha import GaussianAlphas, Model
from votemerge.stats.rules.request import Request, read_request

_TOPIC = "Gaussian calibration"


def requested(options: Options, report: Report, own: tuple[str, ...] = (), gives_regions: bool = True) -> Request:
    """Return the methods and alphas that the options ask for, with any Gaussian calibration.

    `own` is as for `read_request`. A ρ that is the command's own, as in a simulation, is hidden from the calibration.
    """
    request = read_request(options, report, own)
    if options.calibrate != "gaussian":
        return request
    rho = options.rho[0] if options.rho and "rho" not in own else None
    model = Model(rho, options.side in ("lower", "upper"), options.refine)
    return replace(request, calibration=GaussianAlphas(model, options.missing == "drop", gives_regions))


def check_pvalues(request: Request) -> None:
    """Refuse p-values for the rules whose α′ is found by simulation, and so is known only at the alphas asked for."""
    if isinstance(calibration := request.calibration, GaussianAlphas):
        several = 2  # splits, so that a rule with a layer per split has several layers
        if not all(calibration.model.is_count(method, several) for method in request.methods):
            raise UsageError(
                "with --calibrate gaussian, p-values are known only for the methods majority, quartile, bonferroni, "
                "union and order, and not with --refine\nChoose one of those methods, or leave --calibrate out."
            )


def announce(request: Request, n_splits: int, report: Report) -> None:
    """Give each α′ in a note, and warn of what the calibration assumes and what it guarantees."""
    if not isinstance(calibration := request.calibration, GaussianAlphas):
        return
    if not calibration.gives_regions:
        text = f"{_assumption(calibration.model)}. If they are not, these p-values may be too small"
        report.add(Message("warning", text, standing=True))
    elif calibration.dropping:  # a counted message waits for the end, where `announce_least` completes it
        report.add(Message("warning", _assumption(calibration.model), count=1, standing=True), _TOPIC)
    else:
        announce_least(request, [n_splits], report)


def announce_least(request: Request, numbers_of_splits: Collection[int], report: Report) -> None:
    """Do as `announce` does for targets with these numbers of splits, stating the least coverage among them."""
    if not isinstance(calibration := request.calibration, GaussianAlphas):
        return
    if not numbers_of_splits or not calibration.gives_regions:
        return
    promises = []
    for method, alpha in request.pairs:
        working = [float(calibration(method, alpha, max(n_splits, method.k))) for n_splits in numbers_of_splits]
        report.note(
            f"{method.label} on {_range(numbers_of_splits)} splits runs at α′ = {_range(working)} for alpha "
            f"{float(alpha):.6g}"
        )
        which = f"{method.label}: " if len(request.methods) > 1 else ""
        promises.append(
            f"{which}{float(100 - 100 * alpha):.6g}% under that model, and {100 - 100 * max(working):.6g}% under "
            "any dependence"
        )
    text = f"{_assumption(calibration.model)}. Coverage is at least {'; '.join(promises)}"
    report.messages[_TOPIC] = Message("warning", text, standing=True)


def _assumption(model: Model) -> str:
    correlation = "" if model.rho is None else f", with correlation {float(model.rho):g}"
    return f"--calibrate gaussian assumes that the splits are jointly Gaussian and all equally correlated{correlation}"


def _range(values: Collection[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.6g}" for value in (min(values), max(values))))
