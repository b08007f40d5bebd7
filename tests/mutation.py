"""Seeded damage to files, for the tests of their parsers."""

import re

import numpy as np

from torsomap_core.errors import InputError

INSERTS = [b"-1", b"0", b"99999999", b"1e308", b"nan", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\n", b",", b'"', b" ", b"("]
LIES = [b"0", b"-1", b"1", b"0.5", b"4097", b"99999999", b"9" * 15, b"9" * 30, b"1e99", b"1e308", b"1e-320", b"inf"]
_NUMBER = re.compile(rb"-?[0-9]+(\.[0-9]+)?")


def mutate(data, rng):
    """One to three edits: a cut, a few bytes put in or overwritten, or a number replaced by a lie."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.random() ** 2)  # headers come first
        insert = INSERTS[rng.integers(len(INSERTS))]
        match rng.integers(10):
            case 0:
                del data[at:]
            case 1:
                data[at : at + rng.integers(4)] = insert
            case 2 | 3:
                data[at : at + len(insert)] = insert
            case 4 | 5 | 6 if number := _NUMBER.search(bytes(data), at):
                lie = LIES[rng.integers(len(LIES))]
                n_blanks = len(data) - number.end() - len(data[number.end() :].lstrip(b" "))
                room = len(number[0]) + n_blanks  # a padded field keeps its width
                data[number.start() : number.start() + room] = (lie + b" " * bool(n_blanks)).ljust(room)
            case _:
                data[at : at + 1] = rng.bytes(1)
    return bytes(data)


def assert_read_or_refused(path, read, n_mutations=120):
    """With ``path`` damaged in many ways, ``read()`` returns, or raises an ``InputError`` that names a file."""
    sound = path.read_bytes()
    read()
    rng, n_refused = np.random.default_rng(0), 0
    for _ in range(n_mutations):
        path.write_bytes(mutate(sound, rng))
        try:
            read()
        except InputError as error:
            assert str(path.parent) in str(error)
            n_refused += 1
    path.write_bytes(sound)
    assert n_refused > 0
