"""The names of the views of `plot`. This module imports nothing heavy, because the help lists them."""

VIEWS = ("votes", "contour", "forest", "boxes")
