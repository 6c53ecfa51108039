"""Serves the live page. Nothing that can be asked of it changes anything."""

import base64
import errno
import hashlib
import ipaddress
import logging
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import bottle
import waitress
from waitress import wasyncore

from ..errors import InputError
from .live import Watcher

USUAL_PORT = 8642
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


@contextmanager
def watch(run: str | Path, *, host: str = "127.0.0.1", port: int | None = None) -> Iterator[str]:
    """Serve a run's live page for the length of a `with` block, and yield its URL.

    With no `port`, it takes 8642 if that is free and any other if not.
    """
    watcher = Watcher(run)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # many tabs at once are no fault
    channels: dict[int, Any] = {}
    with closing(watcher), _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        server = waitress.create_server(
            _application(watcher, host, address),
            map=channels,
            sockets=[listener],
            ident="labauto",
            max_request_body_size=1024,
        )
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            name = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
            yield f"http://{f'[{name}]' if ':' in name else name}:{port}/"
        finally:
            server.task_dispatcher.shutdown()
            server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
            thread.join(5)


def is_own_name(header: str, host: str, address: str) -> bool:
    """Tell whether a Host header names this server, which was bound to `host`, at `address`.

    Any other name could be one that a web site has pointed here, to read the page through the
    user's browser. The port is not compared, so that a tunnel may change it.
    """
    try:
        name = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    is_shared = not ipaddress.ip_address(address).is_loopback
    with suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback or is_shared
    machine = socket.gethostname().lower()
    own = {"localhost", host.lower(), *(machine, f"{machine}.local") * is_shared}
    return bool(name) and name in own


def _listen(host: str, port: int | None) -> socket.socket:
    if port is None:
        with suppress(InputError):
            return _listen(host, USUAL_PORT)
        return _listen(host, 0)
    if not 0 <= port <= 65535:
        raise InputError(f"There is no port {port}. Give one from 1 to 65535, or 0 for any.")
    if not host:
        raise InputError("The host is empty. Give an address of this computer, or leave it out.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use by another program. Choose another, or leave it out."
            ) from None
        raise InputError(
            f"The page cannot be served at {host}, port {port}: {error}. "
            "Give an address of this computer and a port above 1023, or leave them out."
        ) from None


def _application(watcher: Watcher, host: str, address: str) -> Any:
    application = bottle.Bottle()

    def guard() -> None:
        if not is_own_name(bottle.request.get_header("Host", ""), host, address):
            headers = _HEADERS | {"Content-Type": "text/plain"}
            raise bottle.HTTPResponse(
                "Open the address that `labauto watch` printed.", 403, headers
            )
        bottle.response.headers.update(_HEADERS)

    def page() -> bytes:
        html = watcher.glance().page()
        bottle.response.set_header("Content-Security-Policy", _policy(html))
        return html.encode(errors="replace")

    def changes() -> dict[str, object]:
        return watcher.glance().changes(bottle.request.query.get("known", "").split(","))

    application.add_hook("before_request", guard)
    application.get("/", callback=page)
    application.get("/changes", callback=changes)
    return application


def _policy(html: str) -> str:
    """Allow the page's own style sheets and script, and nothing else that is inline."""

    def hashes(tag: str) -> str:
        blocks = re.findall(f"<{tag}>(.*?)</{tag}>", html, re.DOTALL)
        digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in blocks)
        return " ".join(f"'sha256-{each.decode()}'" for each in digests)

    return (
        f"default-src 'none'; style-src {hashes('style')}; script-src {hashes('script')}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
