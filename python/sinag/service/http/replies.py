"""Replies that a client can ask for again by their ETag."""

import hashlib
import json
from datetime import UTC

from fastapi import Request, Response

from sinag.service.history import Edition
from sinag.sky.times import local_time

JSON_TYPE = "application/json"


def tagged(
    request: Request, content: bytes, media_type: str = JSON_TYPE, of: Edition | None = None
) -> Response:
    """`of` is the forecast that the content is from, whose lasting address the reply then gives."""
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    if of:
        issued = local_time(of.issue_time, UTC)
        headers["Content-Location"] = f"?issued={issued:%Y-%m-%dT%H:%M:%SZ}&revision={of.revision}"
    known = [tag.strip().removeprefix("W/") for tag in request.headers.get("if-none-match", "").split(",")]
    if headers["ETag"] in known or "*" in known:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=media_type)


def tagged_json(request: Request, value: object) -> Response:
    return tagged(request, json.dumps(value, ensure_ascii=False, allow_nan=False).encode())
