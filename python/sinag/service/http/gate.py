"""What every request passes: the check of its token, and the headers of every reply."""

import base64
import binascii
import hashlib
import hmac

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = [
    (b"cache-control", b"private, no-cache"),  # which still lets a client ask by its ETag
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
]
_REFUSAL = (
    "This server needs its token. Send the header 'Authorization: Bearer TOKEN'. "
    "In a browser, give it as the password, with any name, or open /?token=TOKEN."
)
_COOKIE_SECONDS = 400 * 86_400  # the longest that browsers allow


class Gate:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token
        digest = hashlib.sha256(f"sinag cookie {token}".encode()).hexdigest()
        # Cookies know no ports, so two servers on one host need two names.
        self._cookie_name, self._cookie = f"sinag_{digest[:8]}", digest[8:]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, headers = self._app, list(_HEADERS)
        if self._token:
            request = HTTPConnection(scope)
            if scope["path"] == "/" and _same(request.query_params.get("token"), self._token):
                cookie = (
                    f"{self._cookie_name}={self._cookie}; Max-Age={_COOKIE_SECONDS}; HttpOnly; SameSite=Lax"
                )
                headers.append((b"set-cookie", cookie.encode()))
            elif not (
                _same(_credential(request), self._token)
                or _same(request.cookies.get(self._cookie_name), self._cookie)
            ):
                app = JSONResponse({"detail": _REFUSAL}, 401)
                headers += [
                    (b"www-authenticate", scheme + b' realm="Sinag"') for scheme in (b"Bearer", b"Basic")
                ]

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *headers]
            await send(message)

        # Uvicorn leaves out the body of a reply to HEAD.
        await app(
            {**scope, "method": "GET"} if scope["method"] == "HEAD" else scope, receive, send_with_headers
        )


def _credential(request: HTTPConnection) -> str | None:
    """A bearer token, or the password that a browser asked its user for."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(given).decode().partition(":")[2]
        except (binascii.Error, ValueError):
            return None
    return given.strip() if scheme.lower() == "bearer" else None


def _same(given: str | None, secret: str) -> bool:
    return given is not None and hmac.compare_digest(given.encode(errors="replace"), secret.encode())
