"""Rule + regions → region. Arrays run (layers, splits, targets), so that NumPy works along targets."""
