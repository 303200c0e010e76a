"""The command line, which turns flags into calls of the Python commands.

`program.py` has the commands, and `options.py` their flags. Results go to standard output, and
messages to standard error. Slow imports are made inside the commands, so that `--help` answers at
once.
"""

from ibm_migration.cli.program import main

__all__ = ["main"]
