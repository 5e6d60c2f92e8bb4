"""Recordings in CSV, as oscilloscopes and spreadsheets save them."""

import cmath
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.units import plural
from ..numerals import delimiter_of, has_decimal_commas, split, with_complex_joined
from .captures import open_capture
from .columns import (
    BLOCK_LINES,
    MISSING,
    SURVEYED_LINES,
    Choice,
    Lines,
    all_lines,
    column_named,
    decimal,
    decimal_columns,
    text_lines,
)
from .probes import analyser_heading, plain_heading
from .recording import Recording, in_parts
from .times import names_time, rises_evenly, seconds_per_unit, steady_step

_LABVIEW_END = "***End_of_Header"
_GROUPED = re.compile(r'"[-+]?[1-9]\d{0,2}(,\d{3})+"')
_NO_VALUE = re.compile(r"(?i)n/?a|null|none|err(or)?|-+|\?+")
_DATE_OR_NAME = re.compile(r"\d+([-/.:])\d+\1\d+.*|[^\W\d][\w ()\[\]:=-]*")


class _Layout(NamedTuple):
    delimiter: str | None
    first_line: int
    columns: list[int]
    heading: list[list[str]]
    warnings: list[str]
    is_complex: bool = False
    """Whether its cells are complex numbers, each of which is read as an I and a Q."""
    is_labview: bool = False

    def lines(self, path: Path) -> Iterator[tuple[int, str]]:
        lines = text_lines(path, self.first_line)
        return filter(_is_labview_sample, lines) if self.is_labview else lines

    def title(self, column: int) -> str:
        return " ".join(row[column] for row in self.heading[-2:] if column < len(row)).strip()

    def label(self, column: int) -> str:
        title = self.title(column)
        return f"column {column + 1}" + (f" ({title:.60})" if title else "")

    def values(self, lines: Lines) -> np.ndarray:
        if self.is_complex:
            return in_parts(np.array([self._row(*line) for line in lines], dtype=complex))
        texts = [text for _, text in lines]
        with suppress(ValueError):
            table = np.loadtxt(
                texts, delimiter=self.delimiter, usecols=self.columns, ndmin=2, comments=None
            )
            if np.isfinite(table).all():
                return table
        return np.array([self._row(*line) for line in lines])

    def _row(self, count: int, text: str) -> list[complex]:
        fields = _fields(text, self.delimiter)
        row = []
        for column in self.columns:
            word = fields[column] if column < len(fields) else ""
            value = decimal(word)
            place = f"line {count}, column {column + 1}"
            if isinstance(value, complex) and not self.is_complex:
                raise ValueError(f"{place} is complex, and the lines before it are real")
            if value is None or not cmath.isfinite(value):
                what = "NaN" if value != value else f"{word!r:.40}, not a number"
                if re.fullmatch(r"(?i)(0x)?[0-9a-f]+", word) and len(fields) == 1:
                    what += ": if the file is in hex, give --format hex"
                raise ValueError(f"{place} is {what if word else 'empty'}")
            row.append(value)
        return row


def _is_labview_sample(line: tuple[int, str]) -> bool:
    """Each segment may have a header of its own, all of whose lines begin with a name."""
    return not re.match(r"[A-Za-z*]", line[1])


def _fields(text: str, delimiter: str | None) -> list[str]:
    """A quoted "12,345" has a thousands separator."""
    text = _GROUPED.sub(lambda match: match[0].replace(",", ""), text)
    return split(with_complex_joined(text), delimiter)


def _has_complex(words: Iterable[str]) -> bool:
    return any(isinstance(decimal(word), complex) for word in words)


def _with_commented_titles(path: Path, layout: _Layout, width: int) -> _Layout:
    """NumPy and gnuplot put the titles in a comment. Other comments are no titles."""
    marks = ("//", "!") if layout.delimiter == ";" else ("//", "!", ";")
    heading = [row for row in layout.heading if not "".join(row).startswith(marks)]
    if not heading:
        above = islice(all_lines(path), layout.first_line - 1)
        texts = [text.lstrip("#%/!; \t") for _, text in above if text.strip()][-1:]
        rows = [split(text, each) for text in texts for each in (layout.delimiter, None, ",")]
        heading = [row for row in rows if len(row) == width > 1][:1]
    return layout._replace(heading=heading)


def _is_garbled(word: str) -> bool:
    """Whether a field that is no number is more like a damaged one than like a title."""
    if MISSING.fullmatch(word) or _NO_VALUE.fullmatch(word):
        return True
    is_mostly_digits = 2 * sum(letter in "0123456789.-" for letter in word) > len(word)
    is_number = decimal(word) is not None
    return is_mostly_digits and not is_number and not _DATE_OR_NAME.fullmatch(word)


def _counts_from_zero(words: list[str]) -> bool:
    """pandas titles unnamed columns so."""
    return words == [str(at) for at in range(len(words))]


def _is_faulty_sample(rows: list[list[str]], index: int, columns: list[int]) -> bool:
    """Whether the row just above the data is one of them, and not a title."""
    row = rows[index]
    words = [row[at] if at < len(row) else "" for at in columns]
    numbers = [decimal(word) is not None for word in words]
    is_whole = len(row) == len(rows[index + 1])
    if numbers[0]:
        return is_whole or all(decimal(word) is not None for word in row if word)
    if is_whole and any(numbers) and not _counts_from_zero(words[1:]):
        above = rows[index - 1][columns[0] :] if index else []
        if not words[0] or (above and names_time(above[0])):
            return True
    return not any(row) or (len(row) <= len(rows[index + 1]) and _is_garbled(words[0]))


def _is_counted(lines: list[str]) -> bool:
    """Whether lines such as `7,0110` begin with an index, and not with a real's whole part."""
    starts = [decimal(line.partition(",")[0].strip()) for line in lines]
    return len(starts) > 7 and all(a is not None and b == a + 1 for a, b in pairwise(starts))


def _survey(lines: Lines, delimiter: str | None) -> _Layout:
    """The later lines show which columns are numbers; the data begin where those all are."""
    later = [text for _, text in lines[len(lines) // 2 :]]
    delimiter = delimiter or delimiter_of(later)
    if delimiter == "," and has_decimal_commas(later) and not _is_counted(later):
        delimiter = ";"
    if delimiter is None and all(re.fullmatch(r"\s*[^\s;]+;+\s*", text) for text in later):
        delimiter = ";"
    rows = [_fields(text, delimiter) for _, text in lines]
    if not (columns := decimal_columns(rows)):
        raise ValueError(
            "it holds no column of numbers in decimal; for raw binary, or hex under one "
            "line of titles, give --format"
        )
    starts = (
        index
        for index, row in enumerate(rows)
        if len(row) > columns[-1] and all(decimal(row[at]) is not None for at in columns)
    )
    if (start := next(starts, None)) is None:
        raise ValueError("no line has a number in each of its columns")
    first = start
    warnings = []
    while first and _is_faulty_sample(rows, first - 1, columns):
        first -= 1
    heading = rows[:first]
    # Keysight's oscilloscopes start with a few times at which they have no sample yet.
    is_unsampled = not any("".join(row[columns[0] + 1 :]) for row in rows[first:start])
    if start > first and is_unsampled and any(row[:1] == ["x-axis"] for row in heading):
        warnings.append(f"it starts with {plural(start - first, 'time')} with no sample, left out.")
        first = start
    if not heading and len(rows) > 1 < len(rows[0]) and _counts_from_zero(rows[0]):
        warnings.append(
            f"line {lines[0][0]} is played as a sample, but may be the header that pandas writes: "
            "if so, save with header=False; if not, put a title above it."
        )
    for at in sorted(set(range(len(rows[-1][:2048]))) - set(columns)):
        if all(
            re.fullmatch(r"(?i)(0x)?[0-9a-f]+", "".join(row[at : at + 1])) for row in rows[start:]
        ):
            warnings.append(
                f"column {at + 1} looks like hex and is left out; if titled, use --format hex."
            )
    return _Layout(delimiter, lines[first][0], columns, heading, warnings)


def _stated_step(heading: list[list[str]]) -> float | None:
    """Rigol puts the time between samples under a title of its own."""
    words = [
        below[at]
        for row, below in pairwise(heading)
        for at, word in enumerate(row[: len(below)])
        if word.lower() == "increment"
    ]
    steps = (step for step in map(decimal, words) if isinstance(step, float) and step > 0)
    return next(steps, None)


def _check_decimal(words: list[str], label: str) -> list[str]:
    """Words padded with zeros to one length may be in another radix."""
    if re.search(r" (HEX|OCTAL|BINARY)\)$", label):
        raise ValueError(f"{label} is not decimal: export the capture with all its columns")
    is_padded = len(set(map(len, words))) == 1 and any(re.match(r"0\d", word) for word in words)
    if not is_padded or not all(word.isdigit() for word in words):
        return []
    if len(words[0]) >= 8 and set("".join(words)) == {"0", "1"}:
        raise ValueError(f"{label} looks binary: give --format bin or dec")
    return [f"{label} is read as decimal, but is padded as hex is; give --format hex or dec."]


def open_table(path: Path, choice: Choice, radix: int | None) -> Recording:
    surveyed = list(islice(text_lines(path), SURVEYED_LINES))
    if not surveyed:
        raise ValueError("it holds no samples")
    # LabVIEW ends the file's header so, and then the first segment's, which has a column for each
    # channel and so looks like data.
    ends = [at for at, (_, text) in enumerate(surveyed[:-1]) if text.startswith(_LABVIEW_END)]
    if ends:
        titles, *rest = surveyed[ends[:2][-1] + 1 :]
        surveyed = [titles, *filter(_is_labview_sample, rest)]
    heading = analyser_heading(surveyed)
    if heading or radix not in (None, 10):
        return open_capture(path, heading or plain_heading(surveyed), choice, radix)
    # An empty column of times leaves a tab before each sample, which is then no mere indent.
    is_tabbed = ends and "\t" in surveyed[0][1]
    layout = _survey(surveyed, "\t" if is_tabbed else None)._replace(is_labview=bool(ends))
    data = [line for line in surveyed if line[0] >= layout.first_line]
    cells = _fields(data[0][1].rstrip(" ,;"), layout.delimiter)
    is_complex = _has_complex(cells)
    if len(data) == 1 and not ends and (is_complex or not choice.is_complex):
        layout = layout._replace(columns=list(range(len(cells))), is_complex=is_complex)
        row = layout.values(data).reshape(len(cells), -1)
        scale = 1.0 if (row % 1).any() else None
        return Recording(lambda: iter([row]), 1, scale, words="decimal", is_complex=is_complex)
    layout = _with_commented_titles(path, layout, len(cells))
    return _Table(path, layout, data).recording(choice, is_decimal=radix == 10)


class _Table:
    """Only the times and the chosen columns are read, so no other can cause a refusal."""

    def __init__(self, path: Path, layout: _Layout, surveyed: Lines) -> None:
        self._path, self._layout = path, layout
        self._rows = [_fields(text, layout.delimiter) for _, text in surveyed]
        self._has_others = len(layout.columns) > 1 or sum(map(bool, self._rows[0])) > 1
        self._warnings = list(layout.warnings)

    def _blocks(self, columns: list[int]) -> Iterator[np.ndarray]:
        layout = self._layout._replace(columns=columns, is_complex=self._is_complex(columns))
        lines = layout.lines(self._path)
        while block := list(islice(lines, BLOCK_LINES)):
            yield layout.values(block)

    def _is_complex(self, columns: list[int]) -> bool:
        return any(_has_complex(self._words(column)) for column in columns)

    def _words(self, column: int) -> list[str]:
        return [row[column] for row in self._rows if column < len(row)]

    def _start(self, column: int) -> np.ndarray:
        values = map(decimal, self._words(column))
        return np.array([x for x in values if isinstance(x, float) and math.isfinite(x)])

    def _is_time(self, column: int) -> bool:
        """A first column that counts up evenly beside others is one, however those are written."""
        if names_time(self._layout.title(column)):
            start = self._start(column)
            return len(start) > 1 and start[-1] > start[0]
        if column != self._layout.columns[0] or not self._has_others:
            return False
        has_empty_times = any(names_time(self._layout.title(at)) for at in range(column))
        if has_empty_times or self._is_complex([column]):
            return False
        return rises_evenly(next(self._blocks([column]))[:, 0])

    def _only_rises(self, column: int) -> bool:
        start = self._start(column)
        return len(start) >= 8 and bool((np.diff(start) > 0).all())

    def _rate(self, times: list[int]) -> float | None:
        steps = []
        for column in times:
            title = self._layout.title(column)
            start = self._start(column)
            if names_time(title) or (np.diff(start) != 1).any():
                blocks = (block[:, 0] for block in self._blocks([column]))
                step, warnings = steady_step(blocks, self._layout.label(column))
                steps.append(step * seconds_per_unit(title))
                self._warnings += warnings
        steps.append(_stated_step(self._layout.heading))
        return next((float(f"{1 / step:.7g}") for step in steps if step), None)

    def _warn_of_holes(self) -> None:
        lines = pairwise(text_lines(self._path, self._layout.first_line))
        rows = len(next(self._blocks(self._layout.columns)))
        holes = list(islice((a + 1 for (a, _), (b, _) in lines if b > a + 1), rows))
        if 0 < len(holes) < rows // 4:
            risk = "if a sample is missing there, later ones have moved"
            self._warnings.append(f"line {holes[0]} is blank or a comment; {risk}.")

    def _warn_of_segments(self) -> None:
        lines = text_lines(self._path, self._layout.first_line)
        if later := sum(text.startswith(_LABVIEW_END) for _, text in lines):
            self._warnings.append(f"its {later + 1} segments are played with no gap between them.")

    def recording(self, choice: Choice, is_decimal: bool) -> Recording:
        layout = self._layout
        wants_pairs = choice.is_complex
        times = [column for column in layout.columns if self._is_time(column)]
        signals = [column for column in layout.columns if column not in times]
        if not signals:
            raise ValueError(
                "it has a column of times, but no column of samples in decimal; for hex, give "
                "a line of titles and --format hex"
            )
        if self._is_complex(signals) and choice.is_complex:
            # Each complex column is a whole channel.
            whole = [column for column in signals if self._is_complex([column])]
            if choice.channel is None and choice.when is None:
                signals = whole
            choice = replace(choice, count=choice.count // 2, is_complex=False)
        flag = []
        if choice.when is not None:
            flag = [column_named("--when", choice.when, {at: layout.title(at) for at in signals})]
        if choice.channel is None and len(signals) > choice.count:
            signals = [column for column in signals if column not in flag] or signals
            rising = [column for column in signals if self._only_rises(column)]
            if len(signals) - len(rising) == choice.count:
                times = times + rising
                signals = [at for at in signals if at not in rising]
                self._warnings += [
                    f"{layout.label(at)} only rises, so it is taken as time; --channel can play it."
                    for at in rising
                ]
        signals = [signals[at] for at in choice.in_iq_order(list(map(layout.title, signals)))]
        first = choice.first_of([layout.title(column) for column in signals])
        signals = signals[first : first + choice.count]
        is_complex = self._is_complex(signals)
        if wants_pairs and not choice.is_complex and not is_complex:
            raise ValueError(f"{layout.label(signals[0])} is real, beside complex columns")
        width = len(signals) * (1 + is_complex)
        for column in [] if is_decimal else signals:
            self._warnings += _check_decimal(self._words(column), layout.label(column))

        def blocks() -> Iterator[np.ndarray]:
            for block in self._blocks(signals + flag):
                if len(kept := block[block[:, width] != 0, :width] if flag else block):
                    yield kept

        if flag and next(blocks(), None) is None:
            raise ValueError(f"{layout.label(flag[0])} is zero in every row")
        # Whole numbers are codes, unless they are a full-scale 1.0 and its like.
        whole = not any((block % 1).any() for block in blocks())
        pointed = any("." in word for word in self._words(signals[0])[:9])
        codes = whole and not (pointed and all(abs(block).max() <= 1 for block in blocks()))
        rate = None if flag else self._rate(times)
        if layout.is_labview:
            self._warn_of_segments()
        elif not self._has_others:
            self._warn_of_holes()
        where = f" where {layout.label(flag[0])} is not zero" if flag else ""
        return Recording(
            blocks,
            len(signals),
            None if codes else 1.0,
            rate,
            warnings=tuple(self._warnings),
            words=f"{'complex ' * is_complex}decimal {'integers' if codes else 'reals'}",
            is_complex=is_complex,
            chosen=", ".join(map(layout.label, signals)) + where,
        )
