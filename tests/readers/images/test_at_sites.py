import numpy as np
import pandas as pd

import sinag
from sinag.readers.images import at_sites
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.layout import plan_layout


def test_an_archive_with_long_gaps_is_read_in_parts(make_clean, tmp_path, monkeypatch):
    monkeypatch.setattr(at_sites, "_VALUES_AT_A_TIME", 100)
    days = [make_clean(start) for start in ("2026-04-08T03:00", "2026-04-18T03:00")]
    for number, day in enumerate(days):
        day.to_netcdf(tmp_path / f"{number}.nc")
    catalog, sites = (
        build_catalog(tmp_path),
        sinag.open_sites(pd.DataFrame({"name": ["a"], "lat": 8.05, "lon": 120.1})),
    )
    series = at_sites.read_at_sites(catalog, plan_layout(catalog, None, (None, None)), sites, skip_bad=False)
    np.testing.assert_array_equal(series[:, 0].dropna("time"), np.ravel([day[:, 1, 2] for day in days]))
