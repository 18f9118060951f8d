"""Arrays in, files out: NetCDF, tables, figures and pages."""
