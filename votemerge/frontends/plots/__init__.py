"""The pictures. Each view of `plot` is a module with a function `draw(figure, merger, targets)`."""
