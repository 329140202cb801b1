"""The designs of `simulate`. Their order seeds the draws, so a new one goes last."""

DESIGNS = ("gaussian", "t-copula")
