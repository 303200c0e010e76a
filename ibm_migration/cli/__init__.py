"""This package is the command line, which turns flags into calls of the Python commands.

Results go to standard output, and messages to standard error. Slow imports are made inside the
commands, so that `--help` answers at once. Start with `program.py`.
"""

from ibm_migration.cli.program import main

__all__ = ["main"]
