"""Random numbers as a hash of what they are for, not as a stream.

A draw then depends neither on the order of the draws nor on which process makes it, and two
policies that meet the same event meet the same luck.
"""

from __future__ import annotations

MASK = 2**64 - 1
SCALE = 2**64


def mix(key: int, value: int) -> int:
    """Sixty-four random bits for a value under a key: the finaliser of SplitMix64."""
    x = (key + (value + 1) * 0x9E3779B97F4A7C15) & MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def text_key(text: str) -> int:
    """A hash that, unlike Python's, is the same in every process."""
    import hashlib

    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest())


def thresholds(probabilities: tuple[float, ...]) -> list[int]:
    """Bounds such that `bisect(bounds, bits)` is an outcome with these probabilities."""
    last = max(at for at, probability in enumerate(probabilities) if probability)
    bounds, total = [], 0.0
    for probability in probabilities[:last]:
        total += probability
        bounds.append(int(total * SCALE))
    return bounds
