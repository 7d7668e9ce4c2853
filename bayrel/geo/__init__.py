"""Site data, calibration models and geotechnical limit states."""
