import numpy as np
import pytest

from sinag.models.flow.field import Coherence, GaussianField
from sinag.sky.motion.filters import Cells

ONLY_TREND = Coherence(memory_minutes=1e15, trend=1, trend_km=50, trend_growth=1.5)


def draws(cells, coherence, leads, members=3000):
    field = GaussianField(cells, coherence, members, np.random.default_rng(0))
    return [field.at(lead, cells.centres()).reshape(cells.rows, cells.columns, -1) for lead in leads]


@pytest.mark.parametrize("cells", [Cells(6, 6, 5, 5), Cells(20, 30, 5, 5), Cells(12, 6, 2, 4)])
def test_the_trend_has_its_correlation_each_way_on_a_map_of_any_size(cells):
    (field,) = draws(cells, ONLY_TREND, [60])
    for other, km in ((field[5, 0], 5 * cells.north_km), (field[0, 5], 5 * cells.east_km)):
        assert np.corrcoef(field[0, 0], other)[0, 1] == pytest.approx(np.exp(-km / 50), abs=0.04)


def test_the_trend_keeps_its_pattern_and_grows():
    soon, later = draws(Cells(6, 6, 5, 5), ONLY_TREND, [30, 120], members=4)
    np.testing.assert_allclose(later, 8 * soon, atol=1e-3 * np.abs(later).max())
