"""The `qualreg` command."""

from qualreg.cli.command import main

__all__ = ["main"]
