"""Files in, arrays out: satellite images, tables, sites and stations."""
