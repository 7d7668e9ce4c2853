"""Reading back the numbers that a plot or a report shows."""

from html.parser import HTMLParser

import numpy as np
from matplotlib.figure import Figure


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().subplots(), **options)


def line(ax, label):
    """The x and y of the only line whose label starts so."""
    (found,) = [each for each in ax.lines if each.get_label().startswith(label)]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def row_name(ax, y):
    """The tick label nearest to a height."""
    return ax.get_yticklabels()[np.argmin(np.abs(ax.get_yticks() - y))].get_text()


def marks_by_row(ax, label):
    return {row_name(ax, y): x for x, y in zip(*line(ax, label), strict=True)}


def intervals_by_row(ax, series=0):
    return {row_name(ax, ends[0, 1]): list(ends[:, 0]) for ends in ax.collections[series].get_segments()}


def band(ax, x, series=0):
    """The lower and the upper edge of a filled band at each x."""
    corners = ax.collections[series].get_paths()[0].vertices
    heights = [corners[corners[:, 0] == each, 1] for each in x]
    return np.array([[each.min() for each in heights], [each.max() for each in heights]])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.text = ""
        self.sources = []
        self.tables = []
        self.in_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]
        self.in_cell = tag in ("th", "td")
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif self.in_cell:
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.tables[-1][-1][-1] += data

    def rows(self, head):
        """The rows of the table that has this column, each by column."""
        ((heads, *rows),) = [table for table in self.tables if head in table[0]]
        return [dict(zip(heads, row, strict=True)) for row in rows]
