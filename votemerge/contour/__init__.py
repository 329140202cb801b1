"""The merged p-value function: its values, its supremum, and its inversion on a grid."""
