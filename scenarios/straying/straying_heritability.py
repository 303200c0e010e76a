"""How do the stray rate and heritability affect abundance and the portfolio effect?

For the two rivers in the draft of Yeakel et al. (2018), this script tabulates their total, the
difference between them and the portfolio effect.
"""

import ibm_migration as ibm

OUT = "outputs/straying_heritability"

vary = {
    "straying.rate": [0.01, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5],
    "traits.x.heritability": [0.1, 0.2, 0.5, 0.8],
}
settings = {"scale": 2, "start.fish": [2000, 1000]}
study = ibm.sweep("straying", vary, settings, years=2000, replicates=4, seed=1, out=OUT)
for quantity in ("total", "difference", "portfolio_effect"):
    print(
        quantity,
        study.table.groupby(study.keys)[quantity].mean().unstack().round(2).to_string(),
        sep="\n",
    )
for heritability in vary["traits.x.heritability"]:
    prediction = ibm.predict("straying", {"traits.x.heritability": heritability})
    print(f"h² {heritability}: the even state is lost at m = {prediction['symmetry_loss']}")
print(f"Results are in {OUT}")
