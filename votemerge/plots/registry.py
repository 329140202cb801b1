"""The views of `plot`: each is a module of this package. Imports nothing heavy, since the help lists them."""

VIEWS = ("votes", "contour", "forest", "boxes")
