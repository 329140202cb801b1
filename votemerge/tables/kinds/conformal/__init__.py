"""Conformal prediction: intervals and label sets that follow from predictions and calibration scores."""
