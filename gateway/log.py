"""Logging: readable on a terminal, and JSON anywhere else."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
from typing import Any

# structlog imports rich if it can, for tracebacks. That would add to the service's start-up time and memory.
_is_rich_hidden = sys.modules.setdefault("rich", None) is None  # type: ignore[arg-type]
import structlog  # noqa: E402

if _is_rich_hidden:
    del sys.modules["rich"]

get_logger = structlog.get_logger


class _StandardError:
    def write(self, line: str) -> None:
        # A log on a full disk, or a reader that has gone, must not stop the polling.
        with contextlib.suppress(OSError, ValueError):
            os.write(sys.stderr.fileno(), f"{line}\n".encode(errors="backslashreplace"))

    debug = info = warning = error = exception = critical = write


def configure(level: str = "info", style: str = "auto") -> None:
    is_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    shared: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="%H:%M:%S" if is_text else "iso", utc=not is_text),
        # Without local variables, which could hold a password.
        structlog.processors.format_exc_info,
    ]
    console = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), repr_native_str=False)
    render: list[Any] = [_printable, console] if is_text else [structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[*shared, *render],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda *_: _StandardError(),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render]
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)


def printable(text: str) -> str:
    """Text from a device or a client cannot move the cursor or forge a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _printable(_logger: Any, _method: str, event: dict[str, Any]) -> dict[str, Any]:
    return {key: printable(v) if isinstance(v, str) and key != "exception" else v for key, v in event.items()}
