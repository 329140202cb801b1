"""The views of `plot`. Each module has draw(figure, merger, subjects)."""
