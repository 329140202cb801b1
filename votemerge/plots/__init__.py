"""The pictures. Each view of `plot` has draw(figure, merger, subjects)."""
