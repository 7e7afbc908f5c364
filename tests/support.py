"""What many tests share."""

import os

import pytest


def require(present, reason):
    """Skip where something outside the repository is missing; in CI that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
