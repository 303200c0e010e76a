"""Loci as the bits of 64-bit words, alike in Python and in compiled code."""

from typing import Any

import numpy as np
from numba.extending import overload

from ibm_migration.machinery.numba_internals import INLINED, compile_cached, population_count
from ibm_migration.machinery.sampling import Random, next_bits

BITS_PER_WORD = 64
_LANES = np.uint64(0x0101010101010101)  # the lowest bit of each byte
_MOST_FISH_PER_BYTE = 127  # A fish adds up to 2 alleles, and a byte counts to 255.


def random_bits(rng: Random) -> np.uint64:
    """Draw 64 random bits."""
    return np.uint64(rng.bit_generator.random_raw())


@overload(random_bits, jit_options=INLINED, strict=False)
def _compiled_random_bits(rng: Any) -> Any:
    return lambda rng: next_bits(rng)


def count_bits(word: np.uint64) -> int:
    """Return the number of bits that are 1."""
    return int(word).bit_count()


@overload(count_bits, jit_options=INLINED, strict=False)
def _compiled_count_bits(word: Any) -> Any:
    return lambda word: np.int64(population_count(word))


def single(value: float) -> float:
    """Return the value rounded to single precision, as storing it in a four-byte field would."""
    return float(np.float32(value))


@overload(single, jit_options=INLINED, strict=False)
def _compiled_single(value: Any) -> Any:
    return lambda value: np.float64(np.float32(value))


@compile_cached
def count_alleles(fish: np.ndarray, first_word: int, loci: int, sites: int) -> np.ndarray:
    """Return the number of 1 alleles among wild fish of age 1, by site and locus.

    For speed, the eight bytes of a word (its lanes) count eight loci at once. They are added to the
    totals before they can overflow.
    """
    words = (loci + BITS_PER_WORD - 1) // BITS_PER_WORD
    counts = np.zeros((sites, words * BITS_PER_WORD), np.int64)
    lanes, fish_in_lanes = np.zeros((sites, words, 8), np.uint64), np.zeros(sites, np.int64)
    for index in range(len(fish) + sites):
        site = index - len(fish)  # After the last fish, one more step per site empties its lanes.
        if site < 0:
            one = fish[index]
            if one["age"] != 1 or one["hatchery"]:
                continue
            site = one["site"] + 0
            for word in range(words):
                first, second = (
                    one["genome"][0, first_word + word],
                    one["genome"][1, first_word + word],
                )
                for bit in range(8):
                    shift = np.uint64(bit)
                    lanes[site, word, bit] += (first >> shift & _LANES) + (second >> shift & _LANES)
            fish_in_lanes[site] += 1
            if fish_in_lanes[site] < _MOST_FISH_PER_BYTE:
                continue
        for locus in range(words * BITS_PER_WORD):
            lane = lanes[site, locus // BITS_PER_WORD, locus % 8] >> np.uint64(
                locus % BITS_PER_WORD // 8 * 8
            )
            counts[site, locus] += np.int64(lane & np.uint64(255))
        lanes[site].fill(0)
        fish_in_lanes[site] = 0
    return counts[:, :loci]


@compile_cached
def count_heterozygotes(fish: np.ndarray, first_word: int, loci: int) -> int:
    """Return the number of heterozygous loci, summed over the wild fish of age 1."""
    found = 0
    for one in fish:
        if one["age"] == 1 and not one["hatchery"]:
            for first in range(0, loci, BITS_PER_WORD):
                word, unused_bits = (
                    first_word + first // BITS_PER_WORD,
                    max(first + BITS_PER_WORD - loci, 0),
                )
                heterozygous = one["genome"][0, word] ^ one["genome"][1, word]
                found += count_bits(heterozygous << np.uint64(unused_bits))
    return found
