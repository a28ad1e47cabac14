"""The page model of a report. Every string is plain text: `rendering` escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

# A Plotly figure as plain data, which spares Plotly's slow validators. See `figures`.
Figure = dict[str, Any]
Tone = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class KeyFigure:
    """A large number under the headline."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Badge:
    """A verdict in a table. Its words must say it without the colour."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Term:
    """A name in a table, with its explanation below it."""

    name: str
    explanation: str = ""
    code: bool = False


TableCell = str | Badge | Term


@dataclass(frozen=True)
class Table:
    """`numeric` lists the columns that are aligned right, and `marked` the rows that stand out."""

    columns: Sequence[str]
    rows: Sequence[Sequence[TableCell]]
    title: str = ""
    caption: str = ""
    numeric: Sequence[int] = ()
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Chart:
    """Two `half` charts in a row stand side by side where the screen is wide enough."""

    title: str
    figure: Figure
    caption: str = ""
    half: bool = False


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Fold:
    """Blocks that are shown on a click, and in print."""

    title: str
    blocks: Sequence["Block"]
    note: str = ""


# A string is a paragraph.
Block = str | Table | Chart | Bullets | Fold


@dataclass(frozen=True)
class Section:
    """`lead` says in a sentence or two what the blocks show."""

    title: str
    lead: str
    blocks: Sequence[Block] = ()


@dataclass(frozen=True)
class Page:
    """`headline` is the answer, and `alerts` are what a reader must know before trusting it.

    `kind` names the study, `title` is the user's own, and `facts` say briefly what was studied.
    """

    kind: str
    title: str
    headline: str
    sections: Sequence[Section]
    subhead: str = ""
    key_figures: Sequence[KeyFigure] = ()
    facts: Sequence[str] = ()
    alerts: Sequence[str] = ()
