"""What the names in a header say about its columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

# The words for a source and for its target. An earlier family wins.
_FAMILIES = [
    ("source src origin", "target tgt dst dest destination sink"),
    ("node1 id1 vertex1 nodea user1", "node2 id2 vertex2 nodeb user2"),
    ("from", "to"),
    ("start", "end"),
    ("parent", "child"),
    ("citing", "cited"),
    ("caller", "callee"),
    ("follower", "followee followed"),
    ("sender", "receiver recipient"),
    ("page url", "link outlink"),
    ("source src origin from sender", "target tgt dst dest destination to receiver recipient"),
    ("head subject", "tail object"),
]
# These could well be an edge's names, so they count only in a row that is known to be a header.
_SHORT_FAMILIES = [("u", "v"), ("i", "j"), ("s", "d"), ("h s", "t o"), ("1", "2"), ("a", "b")]
_IN_FILE_ORDER = {"head", "u", "i", "h"}
"""Fields differ on which of these is the source."""

_THING = "node|vertex|page|host|domain|user|account|addr|address|ip|entity|airport|station|city"
_VERTEX = re.compile(f"({_THING})?(n?id|url|name|key)?")
_FAMILIAR = re.compile(
    f"({_THING}|name|url|link|item|movie|product|author|paper|gene|protein|person|friend|actor"
    "|neighbou?r|group|who|whom|source|target|row|col|[uvijstxy])s?[12ab]?"
)
_ID_OR_NAME = re.compile(r"(^|[._ ])(?i:id|name)[12]?$|[a-z](Id|ID|Name)[12]?$")
_MEASURE = re.compile(
    "weights?|w|value|count|rating|score|cost|distance|length|capacity|amount|sign"
    "|time(stamp)?|date(time)?|year|since|ts?"
)
_LABEL = re.compile("name|title|label|type|kind|class|port|r|rel|relation(ship)?|p|predicate")
_INDEX = re.compile("|unnamed0|index|idx|row(id|no|num(ber)?|names?)?")
_NUMBERED = re.compile(r"(|v|x|c|f|col|column|field|var)(\d+)")
_NEO4J_NOTE = re.compile(r"(?<=ID)\(.*\)|:(int|long|string)$")


class NamedPair(NamedTuple):
    """Two columns whose names make them a source and a target."""

    source: int
    target: int
    is_of_vertices: bool
    """Whether the rest of their names fits vertices, as in `src_id` but not in `src_degree`."""


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "", _NEO4J_NOTE.sub("", name[:200])).casefold()


def named_pairs(names: Sequence[str], *, short: bool = False) -> Iterator[list[NamedPair]]:
    """Yield the pairs of each family of words that has any."""
    keys = {i: key_of(name) for i, name in enumerate(names) if len(name) < 40 and "/" not in name}
    for family in _FAMILIES + _SHORT_FAMILIES * short:
        sources, targets = (_bearers(keys, words.split()) for words in family)
        pairs = []
        for (i, rest), (j, other) in product(sources, targets):
            is_of_vertices = bool(_VERTEX.fullmatch(rest) and _VERTEX.fullmatch(other))
            if is_of_vertices or (rest == other and not _is_attribute(rest)):
                ends = (j, i) if j < i and family[0].split()[0] in _IN_FILE_ORDER else (i, j)
                pairs.append(NamedPair(*ends, is_of_vertices))
        if pairs:
            yield list(dict.fromkeys(pairs))


def names_ends(names: Sequence[str]) -> bool:
    return any(named_pairs(names))


def names_measure(name: str) -> bool:
    return _MEASURE.fullmatch(key_of(name)) is not None


def names_label(name: str) -> bool:
    return _LABEL.fullmatch(key_of(name)) is not None


def names_index(name: str) -> bool:
    return _INDEX.fullmatch(key_of(name)) is not None


def is_familiar(name: str) -> bool:
    """Whether a word often names a column of vertices."""
    return bool(_FAMILIAR.fullmatch(key_of(name)) or _ID_OR_NAME.search(name))


def are_numbered(names: Sequence[str]) -> bool:
    """Whether these are the names that a program gives for want of any, as `V1,V2` or `0,1`."""
    found = [match for name in names if (match := _NUMBERED.fullmatch(key_of(name)[:12]))]
    numbers = [int(match[2]) for match in found]
    is_count = numbers in (list(range(len(names))), list(range(1, len(names) + 1)))
    return is_count and len({match[1] for match in found}) == 1


def _bearers(keys: dict[int, str], words: list[str]) -> list[tuple[int, str]]:
    """Return the columns whose name begins or ends with one of the words, with the rest of it.

    A lone letter is a whole name, except that 1, 2, a and b only follow one, as in `gene_a`.
    """
    return [
        (i, rest)
        for i, key in keys.items()
        for word in words
        for rest in {key.removeprefix(word), key.removesuffix(word)} - {key}
        if len(word) > 1 or bool(rest) == (word in "12ab")
    ]


def _is_attribute(key: str) -> bool:
    return names_measure(key) or names_label(key)
