"""How far one long piece of work has come. It is logged, so that only those who want a bar hear of it."""

import logging

LOGGER = logging.getLogger(__name__)


def report(label: str, done: float, total: float | None) -> None:
    LOGGER.debug("%s", label, extra={"done": done, "total": total})
