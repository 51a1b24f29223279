"""The object that every `summary()` and `report()` returns."""

import csv
import io
from collections.abc import Iterable, Iterator

from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable

from qualreg.errors import unavailable
from qualreg.labels import label
from qualreg.report import html, latex, markdown, text
from qualreg.report.tables import Facts, Grid, Section
from qualreg.storage import storable


@storable
class Summary(StatsmodelsSummary):
    """A report that prints as text and displays as HTML in a notebook."""

    def __init__(self, title: str, sections: Iterable[Section], notes: Iterable[str] = ()) -> None:
        self._title = label(title)
        self._sections = [
            label(section) if isinstance(section, str) else section for section in sections
        ]
        self._notes = list(dict.fromkeys(map(label, notes)))

    add_table_2cols = unavailable("add_table_2cols", "join two summaries with +.")
    add_table_params = unavailable("add_table_params", "join two summaries with +.")

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self._title, self._sections + other._sections, self._notes + other._notes)

    def _cells(self) -> Iterator[tuple[str, list[str] | None, list[list[str]]]]:
        for section in self._sections:
            if isinstance(section, Facts):
                yield section.title, None, section.rows()
            elif isinstance(section, Grid):
                blank = [""] * len(section.header)
                rows = [[line.label, *(line.cells or blank)] for line in section.lines]
                yield section.title, ["", *section.header], rows

    @property
    def tables(self) -> list[SimpleTable]:
        """Copies of the tables, as statsmodels' `SimpleTable`."""
        return [SimpleTable(rows, head, title=title) for title, head, rows in self._cells() if rows]

    @property
    def extra_txt(self) -> str:
        """The notes."""
        return "\n".join(self._notes)

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add notes.

        Parameters
        ----------
        etext : list of str
            One note each.
        """
        self._notes += map(label, etext)

    def as_text(self) -> str:
        """Return plain text within 100 columns."""
        return text.render(self._title, self._sections, self._notes)

    def as_markdown(self) -> str:
        """Return Markdown with pipe tables."""
        return markdown.render(self._title, self._sections, self._notes)

    def as_html(self, standalone: bool = False) -> str:
        """Return HTML that carries its own style.

        Parameters
        ----------
        standalone : bool
            Return a whole page in place of a fragment.
        """
        body = html.render(self._title, self._sections, self._notes)
        return html.document(self._title, body) if standalone else body

    def as_latex(self, standalone: bool = False) -> str:
        """Return LaTeX that needs the booktabs package.

        Parameters
        ----------
        standalone : bool
            Return a whole article in place of a fragment.
        """
        body = latex.render(self._title, self._sections, self._notes)
        return latex.document(body) if standalone else body

    def as_csv(self) -> str:
        """Return the printed cells as CSV, one table after another."""
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        for title, head, rows in self._cells():
            writer.writerow([title or self._title])
            if head:
                writer.writerow(head)
            writer.writerows(rows)
            writer.writerow([])
        writer.writerows([note] for note in self._notes)
        return stream.getvalue()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()


@storable
class Displayed:
    """An object for the user. It shows itself as its summary, and it can be saved."""

    def summary(self) -> Summary:
        """Return the printed form."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
