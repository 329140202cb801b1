"""Array types, index arithmetic and link functions, in NumPy alone."""
