"""The Gaussian and t-copula designs, run as `votemerge simulate` runs them."""

import polars as pl

import votemerge
from votemerge.frontends.commands.simulate import simulate
from votemerge.messages.report import Listener
from votemerge.options.definitions import Options

SEED = 123  # the paper's base seed, though our draws differ from its
ALPHAS = (0.05, 0.1)
RHOS = ("0.1", "0.3", "0.5", "0.7", "0.9")
CORE = {"method": "single,order,mq,simes", "k": (1, 5, 10, 15)}


def study(design: str, rho: str, reps: int, oracle: bool = False, **options: object) -> pl.DataFrame:
    """Return the table of `simulate` for one design and ρ, with the design named as in the published tables."""
    given = Options.parse(design=design, rho=rho, reps=reps, seed=SEED, alpha=ALPHAS, oracle=oracle, **options)
    table = simulate(given, Listener(lambda message: None))
    return table.with_columns(design=pl.lit(f"{design} rho={rho}"))


def gaussian(rho: str, reps: int) -> pl.DataFrame:
    """Run every method that the paper runs on the Gaussian design at this ρ."""
    betas = "0.65,0.75,0.85,0.95" if rho in ("0.1", "0.5", "0.9") else "0.85"
    thresholds = votemerge.levels(20, method="calibrated", k=10, rho=rho, alpha=ALPHAS, quiet=True)
    tables = [
        study("gaussian", rho, reps, oracle=True, **CORE),
        study("gaussian", rho, reps, method="fisher,stouffer,power", beta=betas),
        *(study("gaussian", rho, reps, lambdas=grid) for grid in ("coarse", "dense")),
        study("gaussian", rho, reps, method="calibrated", k=10).with_columns(thresholds["split_alpha"]),
    ]
    return pl.concat(tables, how="diagonal")


def t_copula(rho: str, reps: int) -> pl.DataFrame:
    """Run every method that the paper runs on the t-copula design at this ρ."""
    return study("t-copula", rho, reps, method="single,order,mq,simes,fisher,stouffer", k=(1, 10))
