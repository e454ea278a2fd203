"""Arguments that several subcommands share."""

import argparse
import os
from pathlib import Path
from typing import Any

from gateway.cli.failure import Failure
from gateway.documents.tree import typed_scalar

CONFIG_VARIABLE = "RELAY_GATEWAY_CONFIG"


def add_config(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get(CONFIG_VARIABLE)
    text = f"the configuration file (default: ${CONFIG_VARIABLE})"
    parser.add_argument("-c", "--config", type=Path, default=default, required=not default, metavar="FILE", help=text)


def profile_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise Failure(f"--option takes KEY=VALUE, not '{text}'", 2)
    return key.strip(), typed_scalar(value.strip())
