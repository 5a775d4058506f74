"""Tokens by SQLite's rules, so that strings, comments and quoted names hide what is in them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_LETTER = r"A-Za-z_\x80-\U0010ffff"
_PATTERN = re.compile(
    rf"""
      (?P<space>[ \t\n\r\f\v\ufeff]+ | --[^\n]* | /\*.*?\*/)
    | (?P<string>'(?:[^']++|'')*+')
    | (?P<quoted>"(?:[^"]++|"")*+" | `(?:[^`]++|``)*+` | \[[^\]]*+\])
    | (?P<unclosed>(?:['"`\[]|/\*).*)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<parameter>\?[0-9]* | [:@$][{_LETTER}0-9]+)
    | (?P<word>[{_LETTER}][{_LETTER}0-9$]*)
    | (?P<symbol>.)
    """,
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    kind: str  # a group of _PATTERN
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def key(self) -> str:
        """A word in capitals or a symbol; nothing for tokens that can never be syntax."""
        return self.text.upper() if self.kind in ("word", "symbol") and self.text.isascii() else ""

    @property
    def content(self) -> str:
        """The text without its quotes."""
        if self.kind not in ("string", "quoted"):
            return self.text
        closer, inner = self.text[-1], self.text[1:-1]
        return inner if closer == "]" else inner.replace(closer * 2, closer)


def tokenize(text: str) -> Iterator[Token]:
    """Every token but white space and finished comments."""
    for match in _PATTERN.finditer(text):
        if match.lastgroup != "space":
            yield Token(str(match.lastgroup), match.group(), match.start())
