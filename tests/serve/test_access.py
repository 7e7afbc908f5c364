"""The rules alone: nothing here opens a socket."""

import pytest
from websockets.datastructures import Headers
from websockets.http11 import Request

from online_mllr.serve.access import Access

LOCAL, OPEN = Access(), Access("0.0.0.0", hosts=["Speech.test"], origins=["https://App.test/"])


@pytest.mark.parametrize(
    ("access", "host", "origin", "objection"),
    [
        (LOCAL, "localhost:2700", None, None),
        (LOCAL, "[::1]:2700", "http://[::1]:2700", None),
        (LOCAL, "127.0.0.1:2700", "http://localhost:2700", None),
        (LOCAL, "127.0.0.1:2700", "http://127.0.0.1:8000", "Origin"),
        (LOCAL, "127.0.0.1:2700", "http://127.0.0.1.other.test:2700", "Origin"),
        (LOCAL, "127.0.0.1:2700", "null", "Origin"),
        (LOCAL, "other.test:2700", "http://other.test:2700", "Host"),
        (LOCAL, "other.test@localhost", None, "Host"),
        (LOCAL, "192.0.2.1:2700", None, "Host"),
        (LOCAL, "[", None, "Host"),
        (OPEN, "192.0.2.1:2700", "http://192.0.2.1:2700", None),
        (OPEN, "192.0.2.1:2700", "http://192.0.2.2:2700", "Origin"),
        (OPEN, "speech.test", "https://speech.test", None),
        (OPEN, "speech.test", "https://app.test", None),
        (OPEN, "speech.test", "http://app.test", "Origin"),
        (OPEN, "other.test", "https://app.test", "Host"),
    ],
)
def test_foreign_hosts_and_origins(access, host, origin, objection):
    found = access.objection(Request("/", Headers({"Host": host} | ({"Origin": origin} if origin else {}))))
    assert found is None if objection is None else objection in found


@pytest.mark.parametrize(
    ("path", "header", "admitted"),
    [
        ("/?a=b&token=s%C3%A9same+1", "", True),
        ("/", "Bearer sésame 1", True),
        ("/?token=s%C3%A9same", "", False),
        ("/?token=", "Bearer ", False),
        ("/?token=%FF", "", False),
    ],
)
def test_the_token(path, header, admitted):
    assert Access(token="sésame 1").has_token(Request(path, Headers(Authorization=header))) is admitted
