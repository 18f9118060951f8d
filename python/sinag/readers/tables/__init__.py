"""The one reader of sites, station logs and series, as spreadsheets and data loggers save them."""
