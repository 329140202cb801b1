import numpy as np
import pytest
from scipy.special import stdtrit

from votemerge.stats.quantiles import own_quantiles


@pytest.mark.parametrize("tail", [1e-12, 1e-7, 4e-4, 0.025, 0.3, 0.5])
def test_interpolated_quantiles_are_within_1e_12_and_never_inside(tail):
    df = np.append(np.exp(np.random.default_rng(0).uniform(0, 12, 20_000)), [2.0000001, 3, np.inf])
    found, exact = own_quantiles((tail,), df)[0], -stdtrit(df, tail)
    assert (found >= exact).all() and (found <= exact * (1 + 1e-12)).all()
    assert own_quantiles((tail,), df[:1]).item() == found[0]
