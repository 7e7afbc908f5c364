"""The two choices that hold for everything a process reads.

A worker in another process is sent `get_policy()` and calls `set_policy` with it.
"""

from dataclasses import dataclass

from online_mllr.errors import OptionError


@dataclass(frozen=True)
class Policy:
    encoding: str | None = None
    """The code page of text files that are not Unicode."""
    commands: bool = True
    """Whether commands in scp files and specifiers may run."""

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise OptionError(
                f"--encoding={self.encoding} is not known. Try a name like cp1252, gbk or shift_jis."
            ) from None


_policy = Policy()


def get_policy() -> Policy:
    return _policy


def set_policy(policy: Policy) -> None:
    global _policy
    _policy = policy
