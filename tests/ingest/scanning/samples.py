"""Seeded records in every spelling, and damage to do to them."""

import json

import msgpack

from tests.support.graphs import TWINS

IDS = [0, 1, 127, 128, 255, 256, 65_535, 65_536, 2**32 - 1, 2**32, 2**63 - 1]
NAMES = [
    *("a", "007", "12", "0", "-1", "1.0", "9223372036854775807", "9223372036854775808", "1" * 20),
    *("https://a.org/wiki/Athens?q=1", "é", "\u20ac", "\U0001f600 x", 'q"\\/\b\f\n\r\t', "\0\x7f"),
    *("vertex", "\ud7ff\ue000\uffff", "\x80\u07ff\u0800", "x" * 31, "y" * 33, "é" * 150),
]
FAULTY = [-1, 2**63, 1.5, True, None, "", [], {}, "z" * 16_385, *TWINS]
_TOKENS = [
    *(bytes([byte]) for byte in b'"\\,:[]{} \n\t-+.0eEu\x00\x1f\x80\xbf\xc0\xc1\xc2\xf5\xff'),
    *(bytes([byte]) for byte in range(0xC0, 0xE1)),
    *(
        b"\\u",
        b"\\ud800",
        b"\\udc00",
        b"\\u0076",
        b"\xed\xa0\x80",
        b"\xe0\x9f\xbf",
        b"\xef\xbb\xbf",
    ),
    *(b"\xf4\x90\x80\x80", b"\xf0\x8f\xbf\xbf", b"true", b"null", b"NaN", b'"out":[],', b'"v":1,'),
    *(b"\xa3out", b"\xa1v", b"\x91" * 40, b"[" * 40, b"9" * 30),
]


def vertex(rng, faults):
    if rng.random() < faults:
        return rng.choice(FAULTY)
    kind = rng.random()
    if kind < 0.3:
        return "".join(rng.choices("abc/:?19é", k=rng.randint(1, 70)))
    return rng.choice(IDS if kind < 0.6 else NAMES)


def value(rng, depth=0):
    kind = rng.random()
    if kind < 0.2 and depth < 4:
        return [value(rng, depth + 1) for _ in range(rng.choice([0, 1, 3]))]
    if kind < 0.4 and depth < 4:
        return {rng.choice(NAMES): value(rng, depth + 1) for _ in range(rng.choice([0, 1, 3]))}
    return rng.choice([*IDS, *NAMES, "", -5, -200, -(2**40), 0.5, -1e-30, True, False, None])


def record(rng, faults=0.0):
    out = [vertex(rng, faults) for _ in range(rng.choice([0, 1, 2, 5, 17]))]
    pairs = [("vertex", vertex(rng, faults)), ("out", out)]
    extras = [("more", rng.random() < 0.5), ("v", 1), ("títle", value(rng)), ("outs", value(rng))]
    pairs += [pair for pair in extras if rng.random() < 0.3]
    edits = [("replace", rng.random() < 0.8), ("remove", out[1:]), ("delete", rng.random() < 0.8)]
    if faults and (edits := [pair for pair in edits if rng.random() < 0.1]):
        pairs = [pair for pair in pairs if pair[0] != "out" or rng.random() < 0.5] + edits
    rng.shuffle(pairs)
    return dict(pairs)


def as_json(rng, fields, spaces=("", " ", "\t \r", "\n")):
    before, after = rng.choice(spaces), rng.choice(spaces)
    separators = f"{before},{after}", f"{after}:{before}"
    text = json.dumps(fields, separators=separators, ensure_ascii=rng.random() < 0.5)
    return (before + text.replace("/", rng.choice(["/", "\\/"])) + after).encode()


def message(rng, faults=0.0):
    fields = record(rng, faults)
    return as_json(rng, fields) if rng.random() < 0.5 else msgpack.packb(fields)


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(0, 2)):
        at = rng.randrange(len(data) + 1)
        added = rng.choice([b"", rng.randbytes(1), rng.choice(_TOKENS), rng.choice(_TOKENS)])
        data[at : at + rng.choice([0, 0, 1, 1, 2, 999])] = added
    return bytes(data)
