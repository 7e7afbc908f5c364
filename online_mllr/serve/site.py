"""What is served over plain HTTP: a fixed table, so that no request can name a file."""

import json
from http import HTTPStatus
from pathlib import Path

from websockets.datastructures import Headers
from websockets.http11 import Response

from online_mllr.formats.files import read_bytes
from online_mllr.formats.text import read_keyed, read_transcripts
from online_mllr.live.demo import DEMO

_PAGE = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".ogg": "audio/ogg",
    ".json": "application/json",
    ".txt": "text/plain; charset=utf-8",
}
_SAFEGUARDS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",  # the address may hold the token
    "Cache-Control": "no-store",
}


def read_site() -> dict[str, tuple[bytes, str]]:
    """The content and the suffix for each path."""
    files = {f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in _TYPES}
    files |= {"/": files.pop("/index.html"), "/demo.ogg": DEMO / "synthetic.ogg"}
    site = {path: (read_bytes(file), file.suffix) for path, file in files.items()}
    return site | {"/demo.json": (json.dumps(_demo_script()).encode(), ".json")}


def response(status: HTTPStatus, content: bytes, suffix: str = ".txt") -> Response:
    headers = {"Content-Type": _TYPES[suffix], "Content-Length": str(len(content)), "Connection": "close"}
    return Response(status.value, status.phrase, Headers(headers | _SAFEGUARDS), content)


def _demo_script() -> list[tuple[float, float, list[str]]]:
    """The start, the end and the words of each sentence. The page uses them only to count errors."""
    said, spans = read_transcripts(DEMO / "text"), read_keyed(DEMO / "segments")
    return [(float(line.fields[1]), float(line.fields[2]), list(said[key])) for key, line in spans.items()]
