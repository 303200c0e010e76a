"""Random samplers that give the same draws in Python and in compiled code.

Every sampler is built on `uniform` or on its 53 bits. In Python that is NumPy's SFC64 generator;
under Numba it is the same generator inlined, with its state in a record.
"""

import math
from typing import Annotated, Any

import numpy as np
from numba import uint64
from numba.extending import overload

from ibm_migration.machinery.numba_internals import INLINED
from ibm_migration.machinery.records import Integer, Real
from ibm_migration.machinery.rules import BadValue, rule

Random = np.random.Generator
STATE = np.dtype([(name, "u8") for name in ("a", "b", "c", "counter")], align=True)


def uniform(rng: Random) -> float:
    """Draw a uniform random number between 0 and 1, identically in both engines.

    Args:
        rng: The generator that your rule was given.

    Returns:
        The draw, which is below 1.
    """
    return rng.random()


def uniform_bits(rng: Random) -> int:
    """Draw the 53 bits behind `uniform` as an integer, whose high bits can index a table."""
    return int(rng.random() * 2.0**53)


@rule
def next_bits(state: Any) -> Any:
    """Advance the SFC64 generator in compiled code, and return its next 64 bits."""
    a, b, c = state.a, state.b, state.c
    bits = a + b + state.counter
    state.counter += uint64(1)
    state.a = b ^ (b >> uint64(11))
    state.b = c + (c << uint64(3))
    state.c = ((c << uint64(24)) | (c >> uint64(40))) + bits
    return bits


@overload(uniform, jit_options=INLINED, strict=False)
def _compiled_uniform(rng: Any) -> Any:
    return lambda rng: uniform_bits(rng) * 2.0**-53


@overload(uniform_bits, jit_options=INLINED, strict=False)
def _compiled_uniform_bits(rng: Any) -> Any:
    return lambda rng: np.int64(next_bits(rng) >> uint64(11))


def compiled_state(seeds: np.random.SeedSequence) -> np.ndarray:
    """Return the state from which compiled code draws what `Generator(SFC64(seeds))` would."""
    return np.array(np.random.SFC64(seeds).state["state"]["state"], dtype=np.uint64).view(STATE)


_LAYERS = 256
_NORMAL_TAIL = 3.6541528853610088


def _ziggurat_edges() -> np.ndarray:
    """Return the widths of equal-area layers under the normal curve (Marsaglia and Tsang 2000)."""
    height = math.exp(-(_NORMAL_TAIL**2) / 2)
    area = _NORMAL_TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2))
    edges = [area / height, _NORMAL_TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.array([math.exp(-edge * edge / 2) for edge in _EDGES])
# Each layer has a factor that turns a random integer into x, and the |x| below which a candidate
# is certainly under the curve.
_ZIGGURAT = np.column_stack([_EDGES[:-1] * 2.0**-44, _EDGES[1:]])


@rule
def normal(rng: Random) -> float:
    """Draw from the standard normal distribution, identically in both engines.

    Args:
        rng: The generator that your rule was given.

    Returns:
        The draw.
    """
    layer, x = _ziggurat_candidate(rng)
    while abs(x) >= _ZIGGURAT[layer, 1]:
        if layer == 0:
            return math.copysign(_normal_tail(rng), x)
        height = _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-x * x / 2):
            break
        layer, x = _ziggurat_candidate(rng)
    return x


@rule
def _ziggurat_candidate(rng: Random) -> tuple[int, float]:
    """Draw a layer of the ziggurat, and a uniform position x within it."""
    bits = uniform_bits(rng)
    layer = bits >> 45  # The other 45 bits give the position, from −2⁴⁴ to 2⁴⁴.
    return layer, ((bits & (2**45 - 1)) - 2**44) * float(_ZIGGURAT[layer, 0])


@rule
def _normal_tail(rng: Random) -> float:
    """Draw from the normal distribution's tail beyond `_NORMAL_TAIL`, by rejection."""
    while True:
        beyond = -math.log(1 - uniform(rng)) / _NORMAL_TAIL
        if -2 * math.log(1 - uniform(rng)) > beyond * beyond:
            return _NORMAL_TAIL + beyond


@rule
def gamma(cv: float, rng: Random) -> float:
    """Draw from the gamma distribution with mean 1 and this CV (Marsaglia and Tsang 2000)."""
    shape = 1 / max(cv * cv, 1e-24)
    boost = math.exp(math.log(1 - uniform(rng)) / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        z = normal(rng)
        root = 1 + z / math.sqrt(9 * d)
        v = root * root * root
        if v > 0 and math.log(1 - uniform(rng)) < z * z / 2 + d * (1 - v + math.log(v)) + (
            d > 1e12
        ):
            return d * v * boost / shape


# The searches below take several steps between checks, and count instead of branching: a branch
# that the CPU cannot predict costs more than the spare steps.
_STEPS = 5
_RECIPROCALS = 1 / np.arange(1.0, 1025.0)

_POWERS = 32


class Binomial:
    """The precomputed values for binomial draws with one probability of success.

    Draws count the rarer of the two outcomes, which keeps their search short.
    """

    success: Real
    odds: Real
    log_common: Real
    batch: Integer
    # These powers of the commoner outcome's probability save a call of exp in each draw:
    low_powers: Annotated[np.ndarray, "f8", _POWERS]
    high_powers: Annotated[np.ndarray, "f8", _POWERS]


@rule
def set_binomial_chance(law: Binomial, chance: float) -> None:
    """Prepare `law` for `binomial_from` with this probability of success.

    One preparation serves all the clutches of a river.
    """
    rare = min(chance, 1 - chance)
    law.success = chance
    law.odds = rare / (1 - rare)
    law.log_common = math.log1p(-rare)
    law.batch = int(min(200 / max(rare, 1e-300), 1e18))  # More trials at once could underflow.
    low, high, stride = 1.0, 1.0, math.exp(_POWERS * law.log_common)
    for index in range(_POWERS):
        law.low_powers[index], law.high_powers[index] = low, high
        low, high = low * (1 - rare), high * stride


@rule
def binomial_from(law: Binomial, trials: int, rng: Random) -> int:
    """Draw the number of successes in `trials`, with the probability that `law` was given."""
    rare, done = 0, 0
    while trials - done > law.batch:
        rare += _rare_outcomes(law, law.batch, rng)
        done += law.batch
    rare += _rare_outcomes(law, trials - done, rng)
    return rare if law.success <= 0.5 else trials - rare


@rule
def _rare_outcomes(law: Binomial, trials: int, rng: Random) -> int:
    """Draw how often the rarer outcome occurs, by inverting the cumulative distribution."""
    if not 0 <= trials < _POWERS * _POWERS:
        chance = math.exp(trials * law.log_common)
    else:
        chance = float(law.high_powers[trials // _POWERS] * law.low_powers[trials % _POWERS])
    left, count, untried = uniform(rng), 0, float(trials)
    for first in range(0, len(_RECIPROCALS) - _STEPS, _STEPS):
        for step in range(_STEPS):
            left -= chance
            count += left >= 0
            chance *= law.odds * untried * float(_RECIPROCALS[(first + step) & 1023])
            untried -= 1
        if not left >= 0:
            break
    return min(count, trials)


_TABLE_SIZE, _GUIDE_SIZE = 512, 256


class Poisson:
    """A Poisson mean, with an optional lookup table of its cumulative distribution."""

    mean: Real
    lowest: Integer  # the table's first count; negative if there is no table
    cumulative: Annotated[np.ndarray, "f8", _TABLE_SIZE]
    guide: Annotated[np.ndarray, "i2", _GUIDE_SIZE]


_SEARCH_BELOW = 10.0  # The rejection method is valid for means of at least this.
_FEWEST_DRAWS_FOR_TABLE = 50
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(1024)])


@rule
def set_poisson_mean(law: Poisson, mean: float, draws: int) -> None:
    """Prepare `law` for `poisson_from` with this mean, once for all the fish of a class.

    A lookup table is built only if it fits, and if the expected number of `draws` repays the work.
    """
    law.mean = mean
    law.lowest = -1
    # The probability further than this from the mean is too small for a uniform draw to resolve.
    half_width = 9 * math.sqrt(mean) + 12
    if draws < _FEWEST_DRAWS_FOR_TABLE or not 0 < mean < 1e6 or 2 * half_width + 2 > _TABLE_SIZE:
        return
    law.lowest = int(max(0.0, mean - half_width))
    size = int(mean + half_width) - law.lowest + 1
    total, chance = 0.0, 1.0
    for index in range(size):
        total += chance
        law.cumulative[index] = total
        chance *= mean / (law.lowest + index + 1)
    piece = 0
    for index in range(size):
        law.cumulative[index] /= total
        while piece < law.cumulative[index] * _GUIDE_SIZE:
            law.guide[piece] = index
            piece += 1


@rule
def poisson_from(law: Poisson, rng: Random) -> int:
    """Draw a Poisson count with the mean of `law`, using its lookup table if it has one."""
    if law.lowest < 0:
        return poisson(law.mean, rng)
    bits = uniform_bits(rng)
    draw, index = bits * 2.0**-53, int(np.int64(law.guide[bits >> 45])) & (_TABLE_SIZE - 1)
    index += int(law.cumulative[index] <= draw)
    while law.cumulative[index] <= draw:
        index = (index + 1) & (_TABLE_SIZE - 1)
    return law.lowest + index


@rule
def poisson(mean: float, rng: Random) -> int:
    """Draw a Poisson count with this mean."""
    if mean < _SEARCH_BELOW:
        return _poisson_by_search(mean, rng)
    if math.isnan(mean):  # The rejection loop would never end.
        raise BadValue("the mean number of eggs must be a number")
    return _poisson_by_rejection(min(mean, 1e15), rng)


@rule
def _poisson_by_search(mean: float, rng: Random) -> int:
    """Draw a Poisson count with a small mean, by inverting the cumulative distribution."""
    left, chance, count, step = uniform(rng), math.exp(-mean), 0, 0
    while left >= 0 and step < 60:
        for _ in range(_STEPS):
            left -= chance
            count += left >= 0
            chance *= mean * float(_RECIPROCALS[step])
            step += 1
    return count


@rule
def _poisson_by_rejection(mean: float, rng: Random) -> int:
    """Draw a Poisson count by transformed rejection, with the constants of Hörmann (1993)."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, 1 - uniform(rng)
        margin = max(0.5 - abs(u), 1e-9)
        count = math.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count < 0 or (margin < 0.013 and v > margin):
            continue
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if math.log(hat) <= count * math.log(mean) - mean - _log_factorial(count):
            return count


@rule
def _log_factorial(count: int) -> float:
    if count < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[count]
    # Use Stirling's series, because Python's lgamma and the compiled one may differ in rounding.
    return (count + 0.5) * math.log(count) - count + 0.9189385332046727 + 1 / (12.0 * count)
