"""The statistics, on arrays: rules, votes and conformal calibration. Nothing here knows of tables."""
