"""The shapes of the replies, from which the OpenAPI schema is made."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from sinag.sky.freshness import State

Numbers = list[float | None]
Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]  # as text, so that all spell it alike


class Problem(BaseModel):
    detail: str


class Step(BaseModel):
    """A row of sites.csv. Irradiance is in W/m² and power in kW; null is what a site lacks."""

    time: Time
    lead_minutes: float
    ghi_mean: float | None
    ghi_p10: float | None
    ghi_p50: float | None
    ghi_p90: float | None
    power_kw_mean: float | None = None
    power_kw_p10: float | None = None
    power_kw_p50: float | None = None
    power_kw_p90: float | None = None
    drop_probability: float | None = Field(
        None, description="Of a large drop in the 30 minutes up to `time`."
    )


class Origin(BaseModel):
    sinag_version: str
    sinag_format_version: int
    issue_time: Time
    scan_time: Time
    basis: Literal["scans", "climatology"] = Field(description="Climatology if no recent scan shows the sky.")
    source: Literal["synthetic"] | None = None
    scan_delay_minutes: float | None = Field(None, description="How long after `time` a value holds.")
    labels: Literal["start", "middle", "end"] | None = Field(None, description="If the values are means.")
    interval_minutes: float | None = None


class Site(BaseModel):
    name: str
    scan_delay_minutes: float | None = None
    forecast: list[Step]


class Forecast(Origin):
    sites: list[Site] = Field(description="Any plants' sum comes last, as `Fleet total`.")


class SiteForecast(Site, Origin):
    pass


class Issue(BaseModel):
    issue_time: Time
    revisions: int


class Status(BaseModel):
    state: State = Field(description="Only `stale` is a fault.")
    issue_time: Time | None
    scan_time: Time | None
    scan_age_seconds: float | None
    basis: Literal["scans", "climatology"] | None
    forecast_seconds: float | None = Field(description="From finding the last scan to serving its forecast.")
    last_look_age_seconds: float | None = Field(description="Since the watcher last looked for a scan.")
    forecasts: int = Field(description="How many issue times are on record.")
    failures: dict[str, int] = Field(description="Since the start, by task.")
    sinag_version: str


class Scores(BaseModel):
    """Errors of the members' mean, in lists by lead. Coverage is that of their central 90% interval."""

    quantity: Literal["ghi", "power"]
    against: Literal["satellite", "meters"]
    units: str
    days: int
    days_scored: int
    lead_minutes: list[float]
    count: list[int]
    mae: Numbers
    rmse: Numbers
    bias: Numbers
    coverage: Numbers
    persistence_mae: Numbers
    persistence_rmse: Numbers


class Day(BaseModel):
    """What was forecast at one lead, and what came, in lists by time. A list with no value is left out."""

    date: date
    lead_minutes: float
    time: list[Time]
    ghi_mean: Numbers = []
    ghi_p05: Numbers = []
    ghi_p95: Numbers = []
    ghi_satellite: Numbers = []
    power_kw_mean: Numbers = []
    power_kw_p05: Numbers = []
    power_kw_p95: Numbers = []
    power_kw_satellite: Numbers = []
    power_kw_meter: Numbers = []


class TrackRecord(BaseModel):
    site: str
    scores: list[Scores]
    yesterday: Day | None
    today: Day | None


class EvccRate(BaseModel):
    start: Time
    end: Time
    value: float = Field(description="Mean power, W.")


class EmhassParameters(BaseModel):
    pv_power_forecast: list[float] = Field(description="Mean power in W, from the period under way.")
    prediction_horizon: int
    optimization_time_step: int
