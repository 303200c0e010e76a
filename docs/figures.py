"""Make the manual's figures. Run it by `make figures`, which takes some minutes.

Some figures come from a script in scenarios/, which is run if its results are missing.
"""

import io
import re
import runpy
from pathlib import Path

import pandas as pd
from PIL import Image

import ibm_migration as ibm
from ibm_migration.report import style

DOCS = Path(__file__).parent
OUT = Path("outputs/manual")
QUIET = {"seed": 1, "progress": False, "overwrite": True}
YEAR = [
    ("Survive and grow", "all fish age; those that\nare due become mature"),
    ("Hatch", "last year's eggs\nbecome fry of age 1"),
    ("Take a path", "parr stay or go to sea;\nsmolts pass the barriers"),
    ("Migrate upstream", "fisheries at sea and coast;\nadults stray and pass barriers"),
    ("Fishing in the river", "then the hatchery\ntakes its broodstock"),
    ("Spawn", "each female lays her eggs;\neach nest has one father"),
]


def keep(source: Path, name: str) -> None:
    """Save a figure for the manual with few colours, which keeps the repository small."""
    image = Image.open(source).convert("RGB")
    image.quantize(64, dither=Image.Dither.NONE).save(DOCS / f"figures/{name}.png", optimize=True)


def from_report(folder: Path, **names: str) -> None:
    """Each of the manual's names, with the report's name for that figure."""
    for name, own in names.items():
        keep(folder / f"figures/fig-{own}.png", name.replace("_", "-"))


def from_run(
    scenario: object, changes: dict | None = None, replicates: int = 4, **names: str
) -> None:
    ibm.run(scenario, changes, replicates=replicates, out=OUT / "run", **QUIET)
    from_report(OUT / "run", **names)


def from_script(script: str, made: str, name: str) -> None:
    if not Path("outputs", script, made).exists():
        runpy.run_path(str(next(DOCS.parent.glob(f"scenarios/*/{script}.py"))))
    keep(Path("outputs", script, made), name)


def example(page: str, file: str) -> Path:
    """A file as a page of the manual gives it."""
    found = re.search(
        rf"# {re.escape(file)}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL
    )
    (OUT / file).write_text(found[1], "utf-8")
    return OUT / file


def the_year() -> None:
    with style.house_style():
        figure, axes = style.new_figure(height=2.9)
        axes.set(xlim=(-0.55, 2.55), ylim=(-0.4, 1.4))
        axes.axis("off")
        places = [(0, 1), (1, 1), (2, 1), (2, 0), (1, 0), (0, 0)]
        frame = {"boxstyle": "round,pad=0.7", "facecolor": "#DCEBF5", "edgecolor": style.GREY}
        boxes = [
            axes.text(*place, f"{n}. {step}\n{what}", ha="center", va="center", bbox=frame)
            for n, (place, (step, what)) in enumerate(zip(places, YEAR, strict=True), start=1)
        ]
        for box, following in zip(boxes, [*boxes[1:], boxes[0]], strict=True):
            ends = {"patchA": box.get_bbox_patch(), "patchB": following.get_bbox_patch()}
            arrow = {"arrowstyle": "-|>", "color": style.GREY, "linewidth": 1.5} | ends
            axes.annotate(
                "", following.get_position(), box.get_position(), arrowprops=arrow, zorder=4
            )
        axes.text(0.04, 0.5, "the census, and a new year", va="center", color="#444444")
        keep(io.BytesIO(style.png(figure)), "year")


def the_tutorial() -> None:
    small_mesh = {"harvest.0.by_length.mesh": 152}
    names = {"overview": "overview", "ages": "ages", "catch": "catch-lengths", "curves": "curves"}
    from_run("gillnet", life_cycle="life-cycle", **names)
    from_run("gillnet", small_mesh, small_mesh="inherited")
    options = example("tutorial.md", "options.toml")
    ibm.compare(
        "gillnet", {"scale": 1}, options=options, today=30, replicates=8,
        out=OUT / "nets", **QUIET,
    )  # fmt: skip
    from_report(OUT / "nets", options="futures")


def the_options() -> None:
    ibm.compare(example("options.md", "river.toml"), replicates=20, out=OUT / "river", **QUIET)
    from_report(OUT / "river", futures="futures")


def the_records() -> None:
    changes = {"first_year": 2000, "scale": 0.5, "traits.phi.initial": 0.6, "years": 10}
    record = pd.read_csv(example("records.md", "weir.csv"))
    ibm.run("steelhead", changes, observed=record, out=OUT / "weir", **QUIET)
    from_report(OUT / "weir", observed="observed")
    vary = {"resident.survival.0": (0.02, 0.08), "resident.fertility.b": (0.01, 0.04)}
    ibm.calibrate(
        "steelhead", record, vary, changes, until=2008, runs=500, out=OUT / "fitted", **QUIET
    )
    from_report(OUT / "fitted", trade_offs="trade-offs")
    from_script("kuskokwim", "figures/fig-observed.png", "kuskokwim")
    from_script("keogh", "figures/fig-observed.png", "keogh")
    from_script("keogh", "figures/fig-yearly.png", "keogh-yearly")


def the_papers() -> None:
    from_run("steelhead", ess="phi")
    from_run("strikes-back", replicates=1, strike_back="through-time")
    from_script("r0_threshold", "figure.png", "r0")
    from_script("allee_threshold", "figure.png", "allee")
    from_script("straying_steady_states", "figure.png", "straying")
    from_script("genetic_rescue", "figure.png", "genetic-rescue")


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    (DOCS / "figures").mkdir(exist_ok=True)
    the_year()
    the_tutorial()
    the_options()
    the_records()
    the_papers()
    ibm.predict("atlantic-salmon", out=OUT / "matrix", overwrite=True)
    from_report(OUT / "matrix", elasticities="elasticities")
    from_run("warming-stream", inherited="inherited", response="response-0")
    ibm.fit("example", out=OUT / "fit", overwrite=True)
    from_report(OUT / "fit", fit="curve")
