"""Who may connect.

Any site that the user visits can make the browser call a local port. Such a call bears that site as its Origin,
or, if the site has pointed its own name at this machine, as its Host.
"""

import hmac
import socket
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import parse_qs, urlsplit

from websockets.http11 import Request


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"  # where the server listens
    token: str | None = None
    hosts: Collection[str] = ()  # further names of this server
    origins: Collection[str] = ()  # other sites whose pages may use it

    def objection(self, request: Request) -> str | None:
        """Why this request's Host or Origin is foreign, if it is."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        if len(hosts) > 1 or not all(map(self._is_our_name, hosts)):
            return "That Host is not a name of this server. Start it with --allow-host NAME."
        if not all(self._is_trusted(origin, "".join(hosts)) for origin in origins):
            return "Pages of that Origin may not use this server. Start it with --allow-origin URL."
        return None

    def has_token(self, request: Request) -> bool:
        """In the address, which any client can be given, or as a bearer's header. True if none is needed."""
        if self.token is None:
            return True
        offers = parse_qs(request.path.partition("?")[2]).get("token", [])
        offers += [each.removeprefix("Bearer ") for each in request.headers.get_all("Authorization")]
        return any(hmac.compare_digest(_encoded(offer), _encoded(self.token)) for offer in offers)

    def _is_our_name(self, authority: str) -> bool:
        name, _ = _name_and_port(authority)
        if is_loopback(name) or name in (_name_and_port(each)[0] for each in self.hosts):
            return bool(name)
        if is_loopback(self.host):
            return False
        # No site can point a bare address at this machine.
        return _address(name) is not None or name in (self.host.lower(), socket.gethostname().lower())

    def _is_trusted(self, origin: str, host: str) -> bool:
        if _bare(origin) in map(_bare, self.origins):
            return True
        (name, port), (our_name, our_port) = _name_and_port(origin.partition("://")[2]), _name_and_port(host)
        same_machine = name == our_name or (is_loopback(name) and is_loopback(our_name))
        return bool(name) and same_machine and port == our_port


def is_loopback(name: str) -> bool:
    address = _address(name)
    return name.lower() == "localhost" if address is None else address.is_loopback


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None


def _name_and_port(authority: str) -> tuple[str, int | None]:
    """The name is in lower case, and empty if `authority` is malformed."""
    try:
        parts = urlsplit(f"//{authority}")
        return "" if "@" in authority else parts.hostname or "", parts.port
    except ValueError:
        return "", None


def _bare(origin: str) -> str:
    return origin.lower().rstrip("/")


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
