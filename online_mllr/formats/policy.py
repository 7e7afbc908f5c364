"""The two choices that hold for everything a run reads.

They belong to the thread's context, since a cluster's worker may serve several runs at once. Executors pass them on.
"""

from contextvars import ContextVar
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


_policy = ContextVar("policy", default=Policy())  # noqa: B039 (it is frozen)


def get_policy() -> Policy:
    return _policy.get()


def set_policy(policy: Policy) -> None:
    _policy.set(policy)
