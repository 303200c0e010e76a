"""The random samplers, record types and compiler support that the rules use.

None of it is needed to understand the biology. To write a rule, start with `rules.py`, `records.py`
and `sampling.py`.
"""
