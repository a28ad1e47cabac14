"""Labelled lines on the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

# A label and its text.
Line = tuple[str, str]

_INDENT = 17
_LEAST_WIDTH = 60


def print_lines(lines: Iterable[Line]) -> None:
    """On a terminal, long texts wrap beside their labels. In a pipe, each keeps its one line."""
    width = max(shutil.get_terminal_size().columns, _LEAST_WIDTH)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * _INDENT, break_long_words=False, break_on_hyphens=False
    )
    for label, text in lines:
        line = f"{label:{_INDENT - 1}} {text}".replace("\N{NO-BREAK SPACE}", " ")
        print(wrapper.fill(line) if sys.stdout.isatty() else line)
