"""The places that a forecast is for: what is known of each, from a table or from a calibration."""
