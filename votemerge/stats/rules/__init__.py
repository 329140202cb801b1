"""Methods as rules: levels and weights, in exact fractions. No I/O and no Polars."""
