"""Small random damage to a file."""

import re

ODD_VALUES = (b"0", b"-1", b"1e999", b"1e-320", b"9" * 5000, b"NaN", b"null", b"[]", b'""', b"true")


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        # Most structure is near the start.
        at = int(len(data) * rng.random() ** rng.choice([1, 3]))
        match rng.integers(5):
            case 0:
                data[at] ^= 1 << rng.integers(8)
            case 1:
                data[at] = rng.integers(256)
            case 2:
                data[at : at + 4] = rng.choice([b"\xff" * 4, b"\0\0\0\1", b"\1\0\0\0", b"9e99"])
            case 3:
                del data[at : at + rng.integers(1, 20)]
            case 4:
                data[at:at] = rng.bytes(rng.integers(1, 20))
    return data


def with_odd_value(data, rng):
    """Replace a number or a quoted word, which leaves the syntax whole and so reaches further."""
    values = list(re.finditer(rb'-?\d[\d.e+-]*|"[^"\n]*"(?!:)', data))
    # Long lists would otherwise take nearly all the changes.
    value = values[int(len(values) * rng.random() ** rng.choice([1, 4]))]
    return data[: value.start()] + ODD_VALUES[rng.integers(len(ODD_VALUES))] + data[value.end() :]
