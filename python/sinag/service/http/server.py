"""Uvicorn on a thread beside the watcher."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp

from sinag.base.errors import InputError
from sinag.base.version import __version__
from sinag.service.http.gate import Gate
from sinag.service.http.listener import TOKEN_VARIABLE, Listener
from sinag.service.http.metrics import registry_of
from sinag.service.http.routes import Service, router
from sinag.service.publisher import Publisher

_SECONDS_TO_FINISH = 3  # for replies that are under way at a stop
# Requests and the forecast take the interpreter's lock from each other often, and would wait 5 ms each time.
_SWITCH_SECONDS = 0.00005

_log = logging.getLogger(__name__)


def make_app(publisher: Publisher, zone: tzinfo, token: str | None) -> ASGIApp:
    # FastAPI's own pages would load their scripts from the internet.
    app = FastAPI(title="Sinag", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    app.state.service = Service(publisher.board, publisher.history, registry_of(publisher.board), zone)
    app.include_router(router)

    @app.exception_handler(InputError)
    async def history_is_unreadable(request: Request, error: InputError) -> JSONResponse:
        publisher.report("record", str(error))
        return JSONResponse({"detail": "The history cannot be read for now. The log says why."}, 503)

    if token:
        schemes = {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
        app.openapi()["components"].update(schemes)
        app.openapi()["security"] = [{"token": []}]
    return Gate(app, token)


@contextmanager
def serving(listener: Listener, publisher: Publisher, zone: tzinfo) -> Iterator[None]:
    config = uvicorn.Config(
        make_app(publisher, zone, listener.token),
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # which would hold a token that came in an address
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    config.load()
    server, usual_interval = uvicorn.Server(config), sys.getswitchinterval()
    thread = threading.Thread(target=server.run, args=([listener.socket],), name="sinag-http", daemon=True)
    _log.info("Serving %s%s", listener.url, f", to those who have {TOKEN_VARIABLE}" * bool(listener.token))
    sys.setswitchinterval(min(usual_interval, _SWITCH_SECONDS))
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
        sys.setswitchinterval(usual_interval)
