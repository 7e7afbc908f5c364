"""What one client may ask of the server, and how it is told that it asked for more."""

from dataclasses import dataclass
from enum import IntEnum

from online_mllr.errors import OnlineMllrError

MESSAGE_BYTES = 1 << 20
QUEUED_BYTES = 8 << 20  # received but not yet decoded: four minutes at 16 kHz
LOWEST_RATE, HIGHEST_RATE = 8000, 96000  # Hz
PHRASES, PHRASE_WORDS = 1000, 2000  # in one list; OpenFst holds the GIL, so a large graph delays every stream
ALTERNATIVES = 20
NAME_LENGTH = 64  # characters


@dataclass(frozen=True)
class Limits:
    """Those that depend on the machine and on its clients."""

    connections: int = 100
    idle_seconds: float = 120.0


class Close(IntEnum):
    """The codes of RFC 6455."""

    DONE = 1000
    STOPPING = 1001
    REFUSED = 1008
    FAULT = 1011
    BUSY = 1013


class Refusal(OnlineMllrError):
    """Ends one connection. The client reads the message, so it names no path, and should fit in 123 bytes."""

    def __init__(self, reason: str, code: Close = Close.REFUSED) -> None:
        super().__init__(reason)
        self.code = code
