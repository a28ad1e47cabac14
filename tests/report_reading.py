"""Reads a report back without a browser."""

import base64
import json
from html.parser import HTMLParser

import numpy as np


def _decoded(value):
    if "bdata" not in value:
        return value
    shape = [int(size) for size in value["shape"].split(",")]
    return np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"]).reshape(shape)


class Report(HTMLParser):
    """`text` is what a reader sees, `charts` are by title, and `rows` by their first words."""

    def __init__(self, path):
        super().__init__()
        self.text, self.charts, self.rows, self.tags = "", {}, {}, set()
        self._tag = self._title = self._row = None
        # Only the scripts follow the footer, and Plotly's takes long to parse.
        self.feed(path.read_text(encoding="utf-8").rpartition("</footer>")[0])

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self._tag = attrs.get("type", tag)
        self._title = attrs.get("aria-label", self._title)
        if tag == "tr":
            self._row = []

    def handle_endtag(self, tag):
        self._tag = None
        if tag == "tr":
            self.rows[self._row[0]], self._row = self._row[1:], None

    def handle_data(self, data):
        if self._tag == "application/json":
            self.charts[self._title] = json.loads(data, object_hook=_decoded)
        elif self._tag not in ("script", "style") and (words := " ".join(data.split())):
            self.text += f"{words} "
            if self._row is not None:
                self._row.append(words)

    def trace(self, chart, name):
        return next(trace for trace in self.charts[chart]["data"] if trace.get("name") == name)
