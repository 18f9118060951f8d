"""The default forecaster: clouds carried by a local wind, with learned quantiles and coherent members."""
