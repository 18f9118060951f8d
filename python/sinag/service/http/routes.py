"""The routes. Each takes the board's bulletin once, and answers from that or from the history.

Those that only hand over what is ready are coroutines. The others are plain, and so run in threads.
"""

import json
import re
from dataclasses import dataclass
from datetime import tzinfo
from enum import IntEnum
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest
from pydantic import WithJsonSchema

from sinag.base.errors import InputError
from sinag.readers.sites.site import FLEET
from sinag.reports.nowcast_folder import ENERGY, PAGE, SITES
from sinag.reports.page.document import waiting_page
from sinag.reports.track_record import record_json
from sinag.service.bulletin import Board, Document
from sinag.service.energy_managers import emhass_parameters, evcc_rates
from sinag.service.history import Edition, History
from sinag.service.http import schema
from sinag.service.http.metrics import status_of
from sinag.service.http.replies import JSON_TYPE, tagged, tagged_json
from sinag.sky.times import local_time, to_utc

_MOST_REVISIONS = 10**6

Issued = Annotated[
    str | None,
    Query(description="An issue time, by default the latest. With no zone, it is on the watcher's clocks."),
    WithJsonSchema({"type": "string", "format": "date-time", "examples": ["2026-04-08T03:00:00Z"]}),
]
Revision = Annotated[
    int | None,
    Query(
        ge=1,
        le=_MOST_REVISIONS,
        description="A late scan makes another. With `issued`, by default the first.",
    ),
    WithJsonSchema({"type": "integer", "minimum": 1, "maximum": _MOST_REVISIONS}),
]
SiteName = Annotated[str, Query(description="A site's name. By default the whole fleet.")]
PeriodMinutes = IntEnum("PeriodMinutes", {f"_{minutes}": minutes for minutes in (5, 10, 15, 20, 30, 60)})  # type: ignore[misc]

_NOTHING_YET = "There is no forecast yet. /v1/status tells when there is."
_PROBLEM = {JSON_TYPE: {"schema": schema.Problem.model_json_schema()}}  # also where the route gives a table
_MAY_BE_ABSENT: dict[int | str, dict[str, Any]] = {
    304: {"description": "Not changed since the ETag in If-None-Match."},
    404: {"content": _PROBLEM, "description": "No such forecast or site, or none yet."},
}

router = APIRouter(responses={401: {"content": _PROBLEM, "description": "The server has a token."}})


@dataclass(frozen=True)
class Service:
    board: Board
    history: History
    metrics: CollectorRegistry
    zone: tzinfo


class _CsvResponse(Response):
    media_type = "text/csv"


@router.get("/", response_class=HTMLResponse)
def page(request: Request) -> Response:
    """The page for a person on duty."""
    html = _service(request).board.bulletin.files.get(PAGE)
    return tagged(request, html or waiting_page().encode(), "text/html")


@router.get("/v1/forecast", response_model=schema.Forecast, responses=_MAY_BE_ABSENT)
def forecast(request: Request, issued: Issued = None, revision: Revision = None) -> Response:
    """The forecast for every site: the latest, or an earlier one as it was made."""
    edition = (
        _latest(request).edition if issued is revision is None else _on_record(request, issued, revision)
    )
    return tagged(request, edition.document, of=edition)


@router.get("/v1/sites/{name:path}", response_model=schema.SiteForecast, responses=_MAY_BE_ABSENT)
async def site(request: Request, name: str, issued: Issued = None, revision: Revision = None) -> Response:
    """The forecast for one site, or for `Fleet total`."""
    if issued is revision is None:
        document = _latest(request)
    else:
        document = await run_in_threadpool(lambda: Document(_on_record(request, issued, revision)))
    return tagged(request, document.site(_known(document, name)), of=document.edition)


@router.get("/v1/forecast.csv", response_class=_CsvResponse, responses=_MAY_BE_ABSENT)
def forecast_table(request: Request) -> Response:
    """The latest forecast as a table, with the columns of sites.csv."""
    return _table(request, SITES, "--sites")


@router.get("/v1/energy.csv", response_class=_CsvResponse, responses=_MAY_BE_ABSENT)
def energy_table(request: Request) -> Response:
    """The latest forecast of energy by market period."""
    return _table(request, ENERGY, "--period, and sites with a capacity")


@router.get("/v1/history", response_model=list[schema.Issue], responses=_MAY_BE_ABSENT)
def history(request: Request) -> Response:
    """The issue times on record, the oldest first."""
    service = _service(request)
    issues = [
        {"issue_time": local_time(time, service.zone).isoformat(), "revisions": count}
        for time, count in service.history.revisions().items()
    ]
    return tagged_json(request, issues)


@router.get("/v1/track-record", response_model=schema.TrackRecord, responses=_MAY_BE_ABSENT)
def track_record(request: Request, site: SiteName = FLEET) -> Response:
    """Yesterday's and today's forecasts against what came, and the scores of the last 7 and 30 days."""
    service = _service(request)
    bulletin = service.board.bulletin
    if not (bulletin.document and bulletin.record):
        raise HTTPException(404, "There is no track record yet. It starts with the first forecast.")
    name = site if site == FLEET else _known(bulletin.document, site)
    return tagged_json(request, record_json(bulletin.record, name, service.zone))


@router.get("/v1/evcc", response_model=list[schema.EvccRate], responses=_MAY_BE_ABSENT)
def evcc(request: Request, site: SiteName = FLEET) -> Response:
    """Mean power by quarter of an hour. Empty until the first forecast, since an error would stop evcc."""
    service = _service(request)
    document = service.board.bulletin.document
    return tagged_json(
        request, evcc_rates(document, _plant(document, site), service.zone) if document else []
    )


@router.get("/v1/emhass", response_model=schema.EmhassParameters, responses=_MAY_BE_ABSENT)
def emhass(request: Request, site: SiteName = FLEET, minutes: PeriodMinutes = PeriodMinutes(15)) -> Response:  # noqa: B008
    """The runtime parameters of EMHASS's `naive-mpc-optim`, from the present period on."""
    service, document = _service(request), _latest(request)
    parameters = emhass_parameters(
        document, _plant(document, site), int(minutes), service.board.clock(), service.zone
    )
    if not parameters["prediction_horizon"]:
        raise HTTPException(
            404, f"The forecast of {document.head['issue_time']} does not cover the present period."
        )
    return tagged_json(request, parameters)


@router.get("/v1/status")
async def status(request: Request) -> schema.Status:
    """Whether the forecast is current, and what has failed."""
    return status_of(_service(request).board)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """The status in Prometheus's text format, with the process's memory and CPU time."""
    return Response(generate_latest(_service(request).metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _service(request: Request) -> Service:
    return request.app.state.service


def _latest(request: Request) -> Document:
    if document := _service(request).board.bulletin.document:
        return document
    raise HTTPException(404, _NOTHING_YET)


def _on_record(request: Request, issued: str | None, revision: int | None) -> Edition:
    service = _service(request)
    issued = _latest(request).head["issue_time"] if issued is None else issued
    try:
        # An offset's plus sign arrives as a space, unless the client escaped it.
        time = to_utc(re.sub(r"(?<=:\d\d) (?=\d)", "+", issued), service.zone)
    except InputError as error:
        raise HTTPException(
            422, [{"loc": ["query", "issued"], "msg": str(error), "type": "value_error"}]
        ) from error
    if edition := service.history.edition(time, revision or 1):
        return edition
    raise HTTPException(404, "No such forecast is on record. /v1/history lists those that are.")


def _known(document: Document, name: str) -> str:
    if known := document.name_like(name):
        return known
    raise HTTPException(404, f"No site is called {name!r}. /v1/forecast lists them.")


def _plant(document: Document, name: str) -> str:
    if name == FLEET and not document.name_like(FLEET):
        raise HTTPException(
            404, "No site has a capacity, so there is no power. Give one in the table of sites."
        )
    known = _known(document, name)
    if json.loads(document.site(known))["forecast"][0].get("power_kw_mean") is None:
        raise HTTPException(
            404, f"{name!r} has no capacity, and so no power. Give it one in the table of sites."
        )
    return known


def _table(request: Request, name: str, flag: str) -> Response:
    files = _service(request).board.bulletin.files
    if name not in files:
        raise HTTPException(404, f"This table needs sinag watch {flag}." if files else _NOTHING_YET)
    return tagged(request, files[name], "text/csv")
