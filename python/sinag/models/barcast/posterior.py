"""A fitted BARCAST model."""

from sinag.models.chains import Samples

KIND = "BARCAST posterior"

Z_90 = 1.645  # standard deviations to either end of a normal 90% interval


class BarcastPosterior(Samples):
    """The result of `Barcast.fit`.

    Attributes:
        draws: `alpha`, `mu`, `sigma2`, `phi` (per km; absent with one place), `tau2_instrument`,
            `tau2_proxy`, `beta0` and `beta1`, on (chain, draw).
        field: `mean` and `sd`; `from_proxies`, the mean had there been no instruments but the same
            parameters; and at sites also `q05` and `q95`, and for an instrument's new reading `reading_sd`,
            `reading_q05` and `reading_q95`. It is on (time, site) or (time, lat, lon).
    """

    _kind = KIND
