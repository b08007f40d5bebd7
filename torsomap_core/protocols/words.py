"""Integers of one to four bytes, to and from the wire, whole arrays at a time."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from torsomap_core.arrays import Integers

ByteOrder: TypeAlias = Literal["little", "big"]
Octets: TypeAlias = NDArray[np.uint8]

RAILS_24_BIT = (-(1 << 23), (1 << 23) - 1)
MIN_SCALE, MAX_SCALE = 1e-12, 1e12  # what one count of a device can stand for


def unpack_words(octets: Octets, byte_order: ByteOrder, *, signed: bool, bits: int | None = None) -> Integers:
    """``(..., width)`` bytes to ``(...)`` integers, from their lowest ``bits``: int32 if signed, else uint32."""
    width = octets.shape[-1]
    padded = np.zeros((*octets.shape[:-1], 4), dtype=np.uint8)
    for place in range(width):  # a column at a time is several times faster than one strided copy
        padded[..., place] = octets[..., place if byte_order == "little" else width - 1 - place]
    spare_bits = 32 - (bits or 8 * width)
    words: Integers = padded.view("<i4" if signed else "<u4")[..., 0]
    words <<= spare_bits
    words >>= spare_bits
    return words


def pack_words(words: Integers, width: int, byte_order: ByteOrder) -> Octets:
    """``(...)`` integers to ``(..., width)`` bytes: their lowest ones, in two's complement."""
    whole = words.astype("<u4", order="C")[..., np.newaxis].view(np.uint8)
    octets = np.empty((*words.shape, width), dtype=np.uint8)
    for place in range(width):
        octets[..., place if byte_order == "little" else width - 1 - place] = whole[..., place]
    return octets
