"""Small random scenarios that mix every feature."""

from hypothesis import strategies as st

one_of = st.sampled_from
chance = one_of([0.0, 0.05, 0.3, 0.6, 1.0])


@st.composite
def share_trait(draw, **fixed):
    return {
        "initial": draw(chance),
        "inheritance": draw(one_of(["clonal", "clonal", "sexual"])),
        "mating": draw(one_of(["random", "within_morph"])),
        "mutation": draw(one_of(["gaussian", "gaussian", "flip"])),
        "mutation_rate": draw(chance),
        "mutation_sd": draw(one_of([0.0, 0.05, 1.0])),
    } | fixed


@st.composite
def morph(draw):
    stages = draw(st.integers(2, 4))
    return {
        "survival": [draw(one_of([0.0, 0.1, 0.4, 0.4, 0.9])) for _ in range(stages)],
        "crowding": [draw(one_of([0.0, 0.0, 0.02])) for _ in range(stages)],
        "fecundity": [0] + [draw(one_of([0, 3, 30, 30])) for _ in range(stages - 1)],
        "fertility": {
            "shape": draw(one_of(["none", "beverton_holt", "hassell", "ricker", "allee"])),
            "b": draw(one_of([0.05, 1.0])),
            "c": draw(one_of([0.7, 2.0])),
        },
        "competition": draw(chance),
    }


@st.composite
def migration(draw, rivers):
    first = draw(share_trait())
    second = draw(share_trait(inheritance=first["inheritance"], mating=first["mating"]))
    traits = draw(one_of([{"phi": first}, {"phi_migrant": first, "phi_resident": second}]))
    table = {"migrant": draw(morph()), "resident": draw(morph()), "traits": traits, "scale": 2}
    return table, "migrant.survival", ["all", "migrant", "resident"]


@st.composite
def lifespan(draw, rivers):
    life = {
        "years": draw(one_of([[1, 2], [3, 4], [2, 5]])),
        "c": draw(one_of([0.5, 3.5, 10, 14, 20])),
        "gamma": draw(one_of([0.5, 1.2])),
        "nursery": draw(one_of(["ricker", "ricker", "beverton_holt", "linear"])),
    }
    alpha = draw(share_trait(dimorphic=draw(st.booleans())))
    table = {"lifespan": life, "traits": {"alpha": alpha}, "scale": 150}
    return table, "lifespan.c", ["all", "short", "long"]


@st.composite
def adaptation(draw, rivers):
    settings = {
        "form": draw(one_of(["overlapping", "discrete"])),
        "optima": [draw(one_of([0.0, 1.0, 4.0])) for _ in range(rivers)],
        "r_max": draw(one_of([0.0, 2.0, 2.0, 30.0])),
        "beta": draw(one_of([0.0, 0.02, 0.02])),
        "process_sd": draw(chance),
    }
    trait = {
        "heritability": draw(chance),
        "inheritance": draw(one_of(["gaussian", "infinitesimal"])),
    }
    return {"adaptation": settings, "traits": {"x": trait}}, "adaptation.optima", ["all"]


@st.composite
def scenarios(draw, years=8):
    build, rivers = draw(one_of([migration, lifespan, adaptation])), draw(one_of([1, 1, 2, 3]))
    table, varying, targets = draw(build(rivers))

    def sometimes(*items):
        return [item for item in items if draw(st.integers(0, 3)) == 3]

    if rivers > 1:
        table["rivers"] = [{"name": f"r{i}", "size": 1 + i / 2} for i in range(rivers)]
        table["straying"] = {"rate": draw(chance), "half_saturation": draw(one_of([None, 20]))}
    if build is migration or draw(st.booleans()):  # its equilibria can be huge
        table["start"] = {"fish": [draw(one_of([0, 60, 60, 150])) for _ in range(rivers)]}
    target = draw(one_of(targets))
    return table | {
        "model": {migration: "migration", lifespan: "lifespan", adaptation: "adaptation"}[build],
        "years": years,
        "seed": draw(st.integers(0, 1000)),
        "max_fish": 6000,
        "harvest": sometimes({"rate": 0.3, "target": target}, {"escapement": 15, "from_year": 3}),
        "introductions": sometimes(
            {"year": 2, "count": 9, "trait": 0.5, "every": draw(one_of([None, 2]))}
        ),
        "disturbances": sometimes({"year": 5, "survival": draw(chance)}),
        "environment": sometimes(
            {"kind": "noise", "parameter": varying, "sd": 0.5, "autocorrelation": 0.5},
            {"kind": "catastrophe", "parameter": varying, "probability": 0.3, "factor": 0.1},
            {"kind": "step", "parameter": varying, "from_year": 4, "factor": 0.5},
        ),
    }
