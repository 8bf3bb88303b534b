"""Style sheets and scripts, all from the installed packages."""

import gzip
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

from fleetlife.presentation.html import STATIC, plotly_script

router = APIRouter()

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class _Asset(NamedTuple):
    plain: bytes
    compressed: bytes
    tag: str


@router.get("/static/{name}")
def static(name: str, request: Request) -> Response:
    path = _files().get(name)
    if path is None:
        raise HTTPException(404, "There is no such file.")
    asset = _load(path)
    # The browser keeps its copy and asks whether it is current, so an upgrade shows at once.
    headers = {"ETag": asset.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("If-None-Match") == asset.tag:
        return Response(status_code=304, headers=headers)
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Response(asset.plain, headers=headers, media_type=_TYPES[path.suffix])
    headers["Content-Encoding"] = "gzip"
    return Response(asset.compressed, headers=headers, media_type=_TYPES[path.suffix])


@cache
def _files() -> dict[str, Path]:
    paths = [*STATIC.iterdir(), *Path(__file__).with_name("static").iterdir(), plotly_script()]
    return {path.name: path for path in paths if path.suffix in _TYPES}


@cache
def _load(path: Path) -> _Asset:
    content = path.read_bytes()
    tag = f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
    return _Asset(content, gzip.compress(content, compresslevel=4), tag)
