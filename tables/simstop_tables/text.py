"""From bytes in any encoding to numbered lines, a block at a time."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from simstop_tables.remarks import Remarks, TableError, quoted, too_large

BLOCK_BYTES = 1 << 17
"""Small enough for a block's cells to stay in the processor's cache."""
MAX_LINE = 1 << 25
"""Characters. OMNeT++ writes a whole vector on one line."""

_MAX_PEEK = 1 << 22
_TAIL = 4_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1259)), "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850")
_LAST_NUMBER = re.compile(r"(?<![\w.])([0-9]+)((?:[.,][0-9eE+-]*)?)$")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("simstop-cp1252", _as_cp1252)


class Block(NamedTuple):
    """Whole lines, each ending in a line feed."""

    first: int
    text: str

    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]

    def cut(self, offsets: Iterable[int]) -> "list[Block]":
        """The pieces between these starts of lines; none if that leaves the block whole."""
        pieces, first = [], self.first
        for start, end in pairwise(sorted({0, *offsets, len(self.text)})):
            pieces.append(Block(first, self.text[start:end]))
            first += self.text.count("\n", start, end)
        return pieces if len(pieces) > 1 else []


class Lines:
    """Blocks of lines, with a view ahead."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks = iter(blocks)
        self._ahead: deque[Block] = deque()

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> Block:
        return self._ahead.popleft() if self._ahead else next(self._blocks)

    def put_back(self, *blocks: Block) -> None:
        self._ahead.extendleft(block for block in reversed(blocks) if block.text)

    def peek(self, count: int) -> list[str]:
        """The next lines. Fewer than `count` means that the end is near, or that they are very long."""
        held = size = seen = 0
        while held < count and size < _MAX_PEEK:
            if seen == len(self._ahead):
                if (block := next(self._blocks, None)) is None:
                    break
                self._ahead.append(block)
            text = self._ahead[seen].text
            held, size, seen = held + text.count("\n"), size + len(text), seen + 1
        return "".join(block.text for block in islice(self._ahead, seen)).split("\n", count)[:-1]

    @property
    def arrived(self) -> int:
        """How many lines `peek` can give without waiting."""
        return sum(block.text.count("\n") for block in self._ahead)

    @property
    def number(self) -> int:
        """Of the next line, once `peek` has seen it."""
        return self._ahead[0].first

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The rest, a line at a time."""
        for block in self:
            yield from enumerate(block.lines(), block.first)

    def skip(self, count: int) -> None:
        while count:
            block = next(self)
            *skipped, rest = block.text.split("\n", count)
            count -= len(skipped)
            self.put_back(Block(block.first + len(skipped), rest))


def decoded(pieces: Iterator[bytes], encoding: str | None, names: Sequence[str]) -> Iterator[str]:
    """`names` are words that the text should hold: they tell one legacy code page from another."""
    start = b""
    while len(start) < 4 and not start.endswith(b"\n") and (piece := next(pieces, b"")):
        start += piece
    encoding = _marked_encoding(start) or encoding
    decoder = _decoder(encoding or "utf-8")
    foreign = [] if encoding else [" ".join(name.casefold().split()) for name in names if not name.isascii()]
    for piece in chain([start], pieces):
        if foreign and (page := _code_page(piece, foreign)):
            decoder, foreign = _decoder(page), []
        try:
            yield decoder.decode(piece)
        except UnicodeError:
            problem = f"is not in the encoding {encoding}; name the right one with `encoding`"
            raise TableError(None, problem, option="encoding") from None
    yield "\ufffd" * bool(decoder.getstate()[0])


def text_of(data: bytes, encoding: str | None, names: Sequence[str]) -> str:
    """All of a text that is no table, decoded and cleaned as a table's is."""
    return _cleaned("".join(decoded(iter([data]), encoding, names)))


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd, most = start[:400:2].count(0), start[1:400:2].count(0), len(start[:400]) / 4
    return "utf-16-le" if odd > most > even else "utf-16-be" if even > most > odd else None


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    """Numbers are the same in every code page, so a byte that does not decode can only garble a name."""
    try:
        "0".encode(encoding)
        return codecs.getincrementaldecoder(encoding)("simstop-cp1252" if encoding == "utf-8" else "replace")
    except (LookupError, ValueError):
        problem = f"the encoding {quoted(encoding)} is not known; try utf-8 or cp1252"
        raise TableError(None, problem, option="encoding") from None


def _code_page(piece: bytes, names: Sequence[str]) -> str | None:
    if piece.isascii():
        return None
    for page in ("utf-8", *_CODE_PAGES):
        text = piece.decode(page, "replace").casefold().replace("\xa0", " ")
        if any(name in text for name in names):
            return page
    return None


def blocks_of(texts: Iterable[str], remarks: Remarks) -> Iterator[Block]:
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    number, size, tail = 1, 0, ""
    unfinished: list[str] = []
    for text in texts:
        whole, end, rest = newlines.decode(text).rpartition("\n")
        if end:
            text = _cleaned("".join([*unfinished, whole, end]))
            yield Block(number, text)
            number, size, unfinished, tail = number + text.count("\n"), 0, [], (tail + text[-_TAIL:])[-_TAIL:]
        unfinished.append(rest)
        if (size := size + len(rest)) > MAX_LINE:
            raise too_large(number, f"is longer than the limit of {MAX_LINE} characters; write one row on each line")
    if last := _cleaned("".join(unfinished)).rstrip("\x1a"):
        before = [] if newlines.decode("", final=True) else tail.split("\n")[-21:-1]
        if _is_surely_cut(last, before):
            remarks.leave_out("it is cut short; if it is whole, end it with a line feed", number)
            return
        if _seems_cut(last, before):
            remarks.assume(f"line {number} was counted, but may be cut short; `lines -{number - 1}` leaves it out")
        yield Block(number, last + "\n")


def _cleaned(text: str) -> str:
    """Without a terminal's colours, and the byte-order marks of files that were joined."""
    return (_COLOUR.sub("", text) if "\x1b" in text else text).replace("\ufeff", "")


def _seems_cut(last: str, before: list[str]) -> bool:
    """Whether a last line without a line end has a shorter number, or fewer decimals, than any of those before it."""
    ends = [_LAST_NUMBER.search(line[-40:]) for line in [*before, last]]
    sizes = [(len(end[1]), len(end[2])) for end in ends if end]
    if not ends[-1] or len(sizes) < 4:
        return False
    (digits, decimals), usual = sizes[-1], sizes[:-1]
    return all(decimals < each for _, each in usual) or all(digits + decimals < sum(each) for each in usual)


def _is_surely_cut(last: str, before: list[str]) -> bool:
    """Whether a lone number has lost all of a long fraction, or any of a format of fixed width."""
    if not (end := _LAST_NUMBER.fullmatch(last.lstrip(" -"))):
        return False
    usual = [match[2] for line in before if (match := _LAST_NUMBER.fullmatch(line.lstrip(" -")))]
    if len(usual) < 4 or len(end[2]) >= (shortest := min(map(len, usual))):
        return False
    is_fixed = shortest == max(map(len, usual)) > 2 and any(each.endswith("0") or "e" in each.lower() for each in usual)
    return is_fixed or (shortest > 3 and len(end[2]) <= 1 and end[1] != "0")
