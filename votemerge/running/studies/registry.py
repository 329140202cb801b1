"""The names of the designs of `simulate`. A design's position seeds its draws, so a new one must go last."""

DESIGNS = ("gaussian", "t-copula")
