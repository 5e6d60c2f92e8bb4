"""Taps in the files of FPGA tools and of MATLAB's filter designer."""

import re
import struct

from ...common.limits import MAX_TAPS
from ..memory_words import SUFFIXES, Lines, Memory, Word, integer, readmem_words, stated_memory
from ..numerals import number, twos_complement

Words = list[tuple[int, str]]
"""Each word with the number of its line."""
_MOST_WORDS = 8 * MAX_TAPS  # Room for zero padding.


def blanked(pattern: str, text: str) -> str:
    """Remove comments, but keep the numbers of the lines."""
    return re.sub(pattern, lambda match: " " + "\n" * match[0].count("\n"), text)


def without_c_comments(text: str) -> str:
    return blanked(r"(?s)/\*.*?(?:\*/|\Z)|//[^\n]*", text)


def _words(text: str, start: int) -> Words:
    lines = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    return [(line, word) for line, content in lines for word in re.findall(r"[^\s,;]+", content)]


def _values(words: Words, radix: int, bits: int | None = None) -> list[complex]:
    if radix != 10:
        integers = [integer(line, word, radix) for line, word in words]
        if min(integers, default=0) < -(1 << 64):
            raise ValueError("its words are over 64 bits wide")
        return [*(integers if min(integers, default=0) < 0 else twos_complement(integers, bits))]
    values = []
    for line, word in words:
        if (value := number(word)) is None:
            raise ValueError(f"line {line}: {word!r:.40} is not a number")
        values.append(value)
    return values


def read_memory(text: str, suffix: str) -> list[complex] | None:
    """The words of a .coe, a .mif or a `$readmem` file; None if the text is none of those."""

    def lines() -> enumerate[str]:
        return enumerate(text.split("\n"), 1)

    stated = stated_memory(lines, lines())
    if not (memory := stated or _readmem(lines, suffix)):
        return None
    _check_depth(memory.depth or 0)
    held: dict[int, tuple[int, str]] = {}
    for count, word in enumerate(memory.words()):
        # A .mif may fill a range and then write over it.
        _check_depth(count // 4)
        held[word.address] = word.line, word.text
    if not held:
        return []
    addresses = range(memory.depth) if memory.depth else range(min(held), max(held) + 1)
    _check_depth(addresses.stop - addresses.start)
    words = [held.get(address, (0, "0")) for address in addresses]
    if not stated and _is_fir_compilers(words):
        raise ValueError(
            "it looks like the .mif that AMD's FIR Compiler generates, which mixes half of the "
            "taps with control words: give the .coe that the core was made from"
        )
    if memory.depth:
        return [*twos_complement([integer(*word, memory.radix) for word in words], memory.bits)]
    return _values(words, memory.radix, memory.bits)


def _readmem(lines: Lines, suffix: str) -> Memory | None:
    """Words are hex, or binary if they have only ones and zeros. Plain decimals are a list."""
    try:
        words: list[Word] = list(readmem_words(lines))
    except ValueError:
        if suffix in SUFFIXES:
            raise
        return None
    texts = [word.text for word in words]
    is_binary = set("".join(texts)) <= set("01_")
    if suffix in SUFFIXES:
        is_memory = not any(re.match(r"-|.*\.", text) for text in texts)
    elif texts and all(re.fullmatch(r"[0-9a-fA-F_]+", text) for text in texts):
        is_even = len(set(map(len, texts))) == 1 and len(texts[0]) > 2
        has_letters = any(number(text) is None or text[-1] in "fF" for text in texts)
        has_addresses = any(text.lstrip().startswith("@") for _, text in lines())
        is_memory = (is_binary and is_even) or has_letters or has_addresses
    else:
        is_memory = False
    radix = SUFFIXES.get(suffix) or (2 if is_binary else 16)
    return Memory(lambda: iter(words), radix) if is_memory else None


def _is_fir_compilers(words: Words) -> bool:
    """It has seven words for each tap: the tap, and six small numbers that say where it goes."""
    others = [word for at, (_, word) in enumerate(words) if at % 7]
    taps = [word for _, word in words[::7]]
    is_small = all(len(word) <= 3 for word in others)
    return len(words) % 7 == 0 and len(taps) > 1 and is_small and max(map(len, taps)) >= 8


def _check_depth(depth: int) -> None:
    if depth > _MOST_WORDS:
        raise ValueError(f"it fills {depth} words, and the limit is {MAX_TAPS} taps")


def read_fcf(text: str) -> list[complex]:
    form = re.search(r"(?i)coefficient format\s*:\s*(\w+)", text)
    radix = {"hexadecimal": 16, "binary": 2}.get(form[1].lower() if form else "", 10)
    fixed = re.search(r"(?i)arithmetic\s*:\s*fixed", text)
    text = blanked(r"%[^\n]*", text)
    start = re.search(r"(?i)numerator\s*:", text)
    if not start or re.search(r"(?i)denominator|sos matrix", text):
        raise ValueError("it holds no FIR numerator: the filter looks recursive (IIR)")
    words = _words(text, start.end())
    lengths = {len(word) * (4 if radix == 16 else 1) for _, word in words}
    if radix == 10 or fixed or lengths not in ({32}, {64}):
        return _values(words, radix)
    size = lengths.pop() // 8
    patterns = (abs(integer(line, word, radix)).to_bytes(size) for line, word in words)
    return [struct.unpack(">d" if size == 8 else ">f", pattern)[0] for pattern in patterns]
