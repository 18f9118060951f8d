"""The flags and the results folder of each script in run/. The science is in the scripts."""
