"""Hand-vectorised NumPy versions of one preset per model: the yardstick for the array engine.

Each does its preset's job and no more, in the fastest plain NumPy that we found, and keeps a
yearly census. `tests/project/test_project.py` checks that they give the same answers.
"""

import numpy as np
from scipy.special import expit, ndtr


class Steelhead:
    def __init__(self, scale: float, seed: int = 1) -> None:
        self.scale, self.rng = scale, np.random.Generator(np.random.SFC64(seed))
        self.migrants = np.full(round(310 * scale), 0.6139)  # φ of each fish
        self.residents = np.full(round(1950 * scale), 0.6139)
        self.log: list[dict[str, float]] = []
        self._lay()

    def _lay(self) -> None:
        migrants, residents = len(self.migrants), len(self.residents)
        self.mothers = np.concatenate([self.migrants, self.residents])
        self.eggs = np.concatenate(
            [
                self.rng.poisson(8000 / (1 + 0.1 * migrants / self.scale), migrants),
                self.rng.poisson(1000 / (1 + 0.02 * residents / self.scale), residents),
            ]
        )

    def step(self) -> None:
        rng = self.rng
        phi = np.repeat(self.mothers, rng.binomial(self.eggs, 0.04))
        self._lay()
        mutants = rng.choice(len(phi), rng.binomial(len(phi), 0.05), replace=False, shuffle=False)
        phi[mutants] = 1 - np.abs(1 - np.abs(phi[mutants] + rng.normal(0, 0.05, len(mutants))))
        fate = rng.random(len(phi))  # one draw settles both morph and survival
        self.migrants, self.residents = phi.compress(fate < 0.1 * phi), phi.compress(fate >= phi)
        eggs, weighted = self.eggs.sum(), self.eggs * self.mothers
        fish = len(self.migrants) + len(self.residents)
        self.log.append(
            {
                "fish": fish,
                "phi": weighted.sum() / eggs,
                "phi_squared": weighted @ self.mothers / eggs,
                "adult_mean_phi": (self.migrants.sum() + self.residents.sum()) / fish,
            }
        )


class RecurringInvasion:
    """Cohorts wait in a ring, so a fish costs nothing while it is at sea."""

    def __init__(self, scale: float, seed: int = 1) -> None:
        self.scale, self.rng = scale, np.random.Generator(np.random.SFC64(seed))
        counts = [round(density * scale) for density in (0.367, 0.0935, 0.367)]
        self.short = [np.ones(count) for count in counts]  # α of each fish, oldest cohort first
        self.long = [np.ones(0)] * 4
        self.log: list[dict[str, float]] = []

    def step(self) -> None:
        rng, short, long = self.rng, self.short.pop(0), self.long.pop(0)
        survival = np.exp(-(10 * len(short) + 5 * len(long)) / self.scale)
        young = [rng.poisson(10 * survival, len(short)), rng.poisson(5 * survival, len(long))]
        alpha = np.repeat(np.concatenate([short, long]), np.concatenate(young))
        mutants = rng.integers(len(alpha), size=rng.binomial(len(alpha), 1e-6))
        alpha[mutants] = 1 - alpha[mutants]
        early = rng.random(len(alpha)) < alpha
        self.short.append(alpha[early])
        self.long.append(alpha[~early])
        fish = sum(map(len, self.short + self.long))
        self.log.append({"fish": fish, "environment": survival, "alpha": alpha.mean()})


class TwoSexes:
    """With 64 loci for the liability to migrate: a haplotype is one word."""

    EFFECT, OWN_SD = (0.5 * 2 / 64) ** 0.5, 0.5**0.5

    def __init__(self, scale: float, seed: int = 1) -> None:
        self.scale, self.rng = scale, np.random.Generator(np.random.SFC64(seed))
        self.log: list[dict[str, float]] = []
        fry = round(10_000 * scale)
        self._choose(self._bits(fry), self._bits(fry))
        self._spawn()
        self._choose(self._bits(fry), self._bits(fry))

    def _bits(self, count: int) -> np.ndarray:
        return self.rng.bit_generator.random_raw(count)

    def _choose(self, first: np.ndarray, second: np.ndarray) -> None:
        alleles = np.bitwise_count(first) + np.bitwise_count(second)
        deviation = self.rng.standard_normal(len(first), np.float32)
        leaves = deviation > (64 - alleles.astype(np.float32)) * np.float32(
            self.EFFECT / self.OWN_SD
        )
        self.young = first, second, leaves

    def _spawn(self) -> None:
        rng, (first, second, leaves) = self.rng, self.young
        fate = rng.random(len(first), np.float32)  # one draw settles both sex and survival
        survival = np.where(leaves, np.float32(0.1), np.float32(1))
        is_female = fate < survival / 2
        mothers, males = np.flatnonzero(is_female), np.flatnonzero((fate < survival) & ~is_female)
        fathers = males[rng.integers(len(males), size=len(mothers))]
        migrant = leaves[mothers]
        migrants, residents = np.count_nonzero(migrant), np.count_nonzero(~migrant)
        eggs = 16000 / (1 + 0.1 * migrants / self.scale), 2000 / (1 + 0.02 * residents / self.scale)
        self.eggs = rng.poisson(np.where(migrant, *eggs))
        self.parents = [(first[rows], first[rows] ^ second[rows]) for rows in (mothers, fathers)]
        self.spawners = len(mothers) + len(males)

    def step(self) -> None:
        fry = self.rng.binomial(self.eggs, 0.04)
        gametes = []
        for first, differing in self.parents:
            gamete = np.repeat(differing, fry)
            gamete &= self._bits(len(gamete))
            gamete ^= np.repeat(first, fry)
            gametes.append(gamete)
        self._spawn()
        self._choose(*gametes)
        leaves = self.young[2]
        phi = np.count_nonzero(leaves) / len(leaves)
        self.log.append({"fish": len(leaves) + self.spawners, "fry": len(leaves), "phi": phi})


class Straying:
    OPTIMA = (5.0, 10.0)

    def __init__(self, scale: float, seed: int = 1) -> None:
        self.scale, self.rng = scale, np.random.Generator(np.random.SFC64(seed))
        self.rivers = [self._draw(round(n * scale), mean) for n, mean in [(1158, 5.1), (161, 5.9)]]
        self.log: list[dict[str, float]] = []

    def _draw(self, count: int, mean: float) -> tuple[np.ndarray, np.ndarray]:
        genes = self.rng.normal(mean, 0.2**0.5, count)
        return genes, genes + self.rng.normal(0, 0.8**0.5, count)

    def step(self) -> None:
        rng, rivers = self.rng, []
        strays = [rng.random(len(genes)) < 0.1 for genes, _ in self.rivers]
        for site, optimum in enumerate(self.OPTIMA):
            stays, arrives = ~strays[site], strays[1 - site]
            genes, phenotypes = (values[stays] for values in self.rivers[site])
            new_genes, new_phenotypes = (values[arrives] for values in self.rivers[1 - site])
            fitness = 2 * np.exp(
                -0.5 * (np.concatenate([phenotypes, new_phenotypes]) - optimum) ** 2
            )
            count, total = len(fitness), fitness.sum()
            noise = max(0, 1 + rng.normal(0, 0.01) * count / total)
            young = rng.poisson(fitness * (noise * np.exp(-0.001 * count / self.scale))).sum()
            survivors = np.count_nonzero(rng.random(count) < np.exp(-0.5))
            selection = fitness[: len(genes)] @ (genes - genes.mean()) / total
            mean = (genes.sum() + new_genes.sum()) / count + selection
            rivers.append(self._draw(survivors + young, mean))
        self.rivers = rivers
        row = {"fish": sum(len(genes) for genes, _ in rivers)}
        for site, (_, phenotypes) in enumerate(rivers):
            row[f"trait_mean_{site}"] = phenotypes.mean()
            row[f"trait_squared_{site}"] = phenotypes @ phenotypes
        self.log.append(row)


class Gillnet:
    """A cohort's fish are columns of one array: sex, length, and breeding values."""

    MIDPOINTS = np.array([[1400, 1000, 800, 750], [900, 650, 700, 700]])

    def __init__(self, scale: float, seed: int = 1) -> None:
        self.scale, self.rng = scale, np.random.Generator(np.random.SFC64(seed))
        self.cohorts = [np.zeros((4, 0))] * 5  # by years at sea
        self.log: list[dict[str, float]] = []
        for _ in range(5):  # founders
            self._live(self.rng.normal(0, np.sqrt([[0.3], [0.2]]), (2, round(20_600 * scale))))
            self._spawn(0)
        self.log.clear()

    def _vigour(self, growth: np.ndarray) -> np.ndarray:
        return np.exp(0.2 * (growth + 0.8**0.5 * self.rng.standard_normal(len(growth))) - 0.02)

    def _live(self, genes: np.ndarray) -> None:
        rng, staying, mature = self.rng, [], []
        for year, fish in enumerate(self.cohorts):
            odds = (0.1 / 0.9 if year == 0 else 4) * np.exp(-0.1 * fish[3])
            fish = fish.compress(rng.random(len(odds)) * (1 + odds) < odds, axis=1)
            fish[1] += np.maximum(1100 - fish[1], 0) * -np.expm1(-0.3) * self._vigour(fish[3])
            matures = np.ones(fish.shape[1], bool)
            if year < 4:
                chance = expit(0.015 * (fish[1] - self.MIDPOINTS[fish[0].astype(int), year]))
                matures = ndtr(fish[2] + 0.7**0.5 * rng.standard_normal(len(chance))) < chance
                staying.append(fish.compress(~matures, axis=1))
            mature.append(fish.compress(matures, axis=1))
        sexes = rng.integers(2, size=genes.shape[1], dtype=bool)
        self.cohorts = [np.vstack([sexes, 100 * self._vigour(genes[1]), genes]), *staying]
        self.run = np.hstack(mature)

    def _spawn(self, rate: float) -> None:
        rng, lean = self.rng, -0.547 / 1.244
        z = (self.run[1] / 406 - 1.92) / 0.204 - lean
        net = ((1 + lean**2) / (1 + z**2)) ** 0.622 * np.exp(
            0.547 * (np.arctan(z) + np.arctan(lean))
        )
        fish = self.run.compress(rng.random(len(z)) >= rate * net, axis=1)
        mothers, males = (fish.compress(fish[0] == sex, axis=1) for sex in (0, 1))
        if mothers.size and males.size:
            weights = np.cumsum(males[1] ** 2)
            fathers = males[:, weights.searchsorted(weights[-1] * rng.random(mothers.shape[1]))]
            self.eggs = rng.poisson(0.0009345 * mothers[1] ** 2.363)
            self.parents = (mothers[2:] + fathers[2:]) / 2
            self.log.append({"spawners": fish.shape[1], "length_female": mothers[1].mean()})

    def step(self) -> None:
        fry = self.rng.binomial(self.eggs, 0.02 / (1 + 7e-7 * self.eggs.sum() / self.scale))
        genes = np.repeat(self.parents, fry, axis=1)
        genes += np.sqrt([[0.15], [0.1]]) * self.rng.standard_normal(genes.shape)
        self._live(genes)
        self._spawn(0.7)
