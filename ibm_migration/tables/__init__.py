"""Reading users' tables as people really save them, without guessing.

Every use of a file follows the same four rules, and each rule stands in one module:

1. Rows that share a key are combined only for a known reason (`keys`, `field_data`).
2. Every row and column is used, or left out for a stated reason (`account`).
3. An implausible value is a missing-value code or an error, and never a reading (`plausible`).
4. Where two readings are possible, the file is refused with the option that settles it (`roles`).

Start at `table` for tables by year, and at `readings` for a logger's or a gauge's readings by day.
"""
