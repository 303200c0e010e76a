"""The functions that users call, such as `run`, `compare`, `fit` and `sweep`.

Each loads its inputs, does the work through the lower layers, and writes tables and a report to an
output folder. The command line in `cli` calls the same functions. Start with `run.py`. The options
that several commands share are declared in `shared_options.py`.
"""
