"""The reading of users' CSV and xlsx files, in the forms in which people really save them.

Every use of a file follows the same four rules:

1. Rows with the same key, such as year and river, are combined only for a known reason
   (`row_keys.py`, `field_forms.py`).
2. Every row and column is used, or is left out for a stated reason (`account.py`).
3. An implausible value is treated as missing or as an error, and never as a measurement
   (`plausible_ranges.py`).
4. If a file can be interpreted in two ways, it is refused, and the message names the option that
   resolves the ambiguity (`column_roles.py`).

Start with `yearly_table.py` and `table.py` for tables by year, and with `daily_readings.py` for the
readings of a logger or a gauge.
"""
