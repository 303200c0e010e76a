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
def path(draw):
    years = draw(st.integers(1, 3))
    return {
        "survival": {sex: [draw(one_of([0.3, 0.6, 1.0]))] * years for sex in ("female", "male")},
        "crowding": [draw(one_of([0.0, 0.01]))] * years,
        "maturity": [1 / years] * years,
        "fecundity": [draw(one_of([0, 20, 40, 40])) for _ in range(years)],
        "male_success": [draw(one_of([0, 1, 1, 5])) for _ in range(years)],
        "repeat_survival": draw(one_of([0, 0.4])),
        "prespawn_survival": draw(one_of([1, 1, 0.7])),
        "condition_effect": draw(chance),
        "fertility": {"shape": draw(one_of(["beverton_holt", "ricker"])), "b": 0.02},
    }


CURVES = [
    {"shape": "logistic", "midpoint": [120, 200], "slope": 0.03},
    {"shape": "points", "x": [80, 150, 400], "y": [0.3, 1, 0.5]},
    {"female": {"shape": "gillnet", "mesh": 50}, "male": {"shape": "power", "a": 0.04, "b": 0.5}},
]


@st.composite
def lengths(draw, table):
    """Gives the table's fish a length, and some of their rates a curve."""
    table["growth"] = {"cv": draw(one_of([0, 0.3])), "cost": draw(chance)}
    # With several traits beside length, finding the start takes minutes.
    table["traits"] = draw(one_of([{}, {"growth": {"heritability": draw(chance)}}]))
    table["markers"] = {}  # as in the presets with length, whose compiled rules then serve
    of_paths = ["survival", "maturity", "fecundity", "male_success", "prespawn_survival"]
    of_parr = ["survival", "phi", "smolting", "maturation", "male_success"]
    for name, rates in {"parr": of_parr, "migrant": of_paths, "resident": of_paths}.items():
        own = table[name]
        own["growth"] = {"asymptote": 500, "k": 0.3, "crowding": draw(one_of([0, 0.01]))}
        own["by_length"] = {rate: draw(one_of(CURVES)) for rate in rates if draw(st.booleans())}
        for shares, curve in {"maturity": "maturity", "smolt_ages": "smolting"}.items():
            if curve in own["by_length"]:
                own.pop(shares, None)


@st.composite
def salmonid(draw, rivers):
    """Without length, 64 loci in all, wherever they are: each size of genome is compiled anew."""
    traits = {name: {"heritability": draw(chance)} for name in ("migration", "maturity", "x")}
    traits["migration"]["sex_correlation"] = draw(chance)
    with_loci = draw(one_of([*traits, "markers"]))
    if with_loci != "markers":
        traits[with_loci] |= {"loci": 20, "mutation_rate": draw(one_of([0, 0.05]))}
    gene = {"name": "g", "frequency": draw(chance), "one_copy": {"parr.phi": draw(chance)}}
    hatchery = {"broodstock": 12, "survival": 0.4, "width": 2, "from_year": 2}
    hatchery |= {"pnob": draw(chance), "weir": draw(chance), "success": 0.6}
    own = {"migrant.survival.0": 0.2, "straying.rate": 0.5}
    more = {"smolts": 20, "set": own} | ({"release_river": "r1"} if rivers > 1 else {})
    hatchery |= draw(one_of([{}, more, more | {"established": True, "from_year": 0}]))
    table = {
        "fry": {"survival": 0.4, "width": 3, "competition": {"shape": "ricker", "b": 0.0005}},
        "parr": {"age": draw(one_of([1, 2])), "phi": draw(chance), "crowding": 0.001},
        "migrant": draw(path()),
        "resident": draw(path()),
        "mating": {"assortment": draw(chance), "family_cv": draw(chance)},
        "traits": traits,
        "markers": {"loci": 64 * (with_loci == "markers")},
        "genes": [gene] * draw(st.booleans()),
        "hatcheries": [hatchery | ({"river": "r0"} if rivers > 1 else {})] * draw(st.booleans()),
    }
    table["parr"]["density_effect"] = draw(one_of([0, 0.002]))
    waits = {"smolt_ages": [0.3, 0.5, 0.2], "maturation": draw(chance), "spawner_survival": 0.5}
    table["parr"] |= draw(one_of([{}, waits]))
    table["migrant"] |= draw(one_of([{}, {"repeat_after": [0.4, 0.6]}]))
    if draw(one_of([False, False, True])):
        draw(lengths(table))
    return table, "migrant.survival", ["all", "migrant", "resident", "wild", "hatchery"]


@st.composite
def reach(draw, site):
    below = draw(st.integers(-1, site - 1))
    passages = {
        key: draw(one_of([1, 1, 0.6, 0])) for key in ("passage_up", "passage_down", "survival_up")
    }
    return passages | {"drift": draw(chance), "downstream": f"r{below}" if below >= 0 else None}


PAPERS = {migration: "migration", lifespan: "lifespan", adaptation: "adaptation"}


@st.composite
def scenarios(draw, years=8, models=PAPERS):
    build, rivers = draw(one_of(list(models))), draw(one_of([1, 1, 2, 3]))
    table, varying, targets = draw(build(rivers))

    def sometimes(*items):
        return [item for item in items if draw(st.integers(0, 3)) == 3]

    if rivers > 1:
        table["rivers"] = [{"name": f"r{i}", "size": 1 + i / 2} for i in range(rivers)]
        table["straying"] = {"rate": draw(chance), "half_saturation": draw(one_of([None, 20]))}
        for site, river in enumerate(table["rivers"] if build is salmonid else ()):
            river |= draw(reach(site))
            if "growth" in table and draw(st.booleans()):
                river["by_length"] = {"passage_up": draw(one_of(CURVES))}
    if build is migration or draw(st.booleans()):  # its equilibria can be huge
        table["start"] = {"fish": [draw(one_of([0, 60, 60, 150])) for _ in range(rivers)]}
    fisheries = [{"rate": 0.3, "target": draw(one_of(targets))}, {"escapement": 15, "from_year": 3}]
    if build is salmonid:
        errors = {"forecast_sd": draw(chance), "outcome_sd": draw(chance)}
        fisheries += [
            {"place": "sea", "rule": [[10, 0], [80, 0.4]]} | errors,
            {"place": "coast", "escapement": 30} | errors,
        ]
    if "growth" in table:
        fisheries[0] |= {"by_length": draw(one_of(CURVES))}
    return table | {
        "model": models[build],
        "years": years,
        "seed": draw(st.integers(0, 1000)),
        "max_fish": 6000,
        "harvest": sometimes(*fisheries),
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
