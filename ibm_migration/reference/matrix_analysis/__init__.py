"""Matrix analysis of a life cycle: its growth rate λ, its age structure, and elasticities.

Traits are held at the founders' values, and the rates are those of the run's last year.

Start with `elasticities`, which changes each of the keys from `vital_rates` in turn. It works on
any life cycle that follows the protocol in `life_cycle`. Each model has one in its own
`matrix_model` module, and those of the three papers' models build on `stage_matrix`.
"""
