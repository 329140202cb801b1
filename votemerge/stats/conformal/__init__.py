"""Split conformal prediction on plain arrays. Both `merge` and the estimators use it, so it imports no Polars."""
