"""Logs on standard error: with times for a terminal or file, with priorities for journald."""

import logging
import os
import sys

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class _JournalFormatter(logging.Formatter):
    """journald stamps the time itself, and reads a priority at the start of every line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _PRIORITIES.get(record.levelno, 2)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def set_up_logging(level: int) -> None:
    """Show our messages from `level` up, unless --debug has already asked for all."""
    handler = logging.StreamHandler()
    timed = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JournalFormatter() if _writes_to_journal() else timed)
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    ours = logging.getLogger("bracketd")
    if ours.level != logging.DEBUG:
        ours.setLevel(level)


def _writes_to_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
