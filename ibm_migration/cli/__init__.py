"""The command line. Results go to standard output, messages to standard error.

Heavy modules are imported inside the commands, so that `--help` is instant.
"""

from ibm_migration.cli.program import main

__all__ = ["main"]
