"""Marks for tests that need a program from outside Python."""

import shutil

import pytest


def needs(program):
    is_installed = shutil.which(program) or shutil.which(f"/usr/sbin/{program}")
    return pytest.mark.skipif(not is_installed, reason=f"{program} is not installed")
