"""Arguments that several subcommands share."""

import argparse
import os
from pathlib import Path

CONFIG_VARIABLE = "RELAY_GATEWAY_CONFIG"


def add_config(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get(CONFIG_VARIABLE)
    text = f"the configuration file (default: ${CONFIG_VARIABLE})"
    parser.add_argument("-c", "--config", type=Path, default=default, required=not default, metavar="FILE", help=text)
