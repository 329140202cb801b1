"""The page of `report`: one HTML file that needs no network, with its pictures drawn as SVG."""
