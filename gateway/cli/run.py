"""`run`: the service."""

import argparse
import asyncio
import signal

from gateway import log
from gateway.cli.arguments import add_config
from gateway.cli.failure import Failure
from gateway.config.loader import load_site
from gateway.service.process import Process
from gateway.store.schema import StoreError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    # Held back until the service can act on them.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGHUP])
    site = load_site(arguments.config)
    log.configure(site.settings.log.level, site.settings.log.format)
    try:
        return asyncio.run(Process(arguments.config, site).run())
    except StoreError as error:
        raise Failure(str(error)) from None
