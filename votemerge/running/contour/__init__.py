"""The contour, which is the merged p-value as a function of θ: its values, its supremum and its inversion."""
