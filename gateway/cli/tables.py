"""Tables for people. rich is imported only when one is printed."""

import sys
from collections.abc import Sequence

_UNLIMITED = 100_000


def cell_text(value: object) -> str:
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(each if each.isprintable() else "?" for each in text).encode(encoding, "replace").decode(encoding)


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Empty columns are left out, and only the last one wraps."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    columns = [(heading, [cell_text(row[i]) for row in rows]) for i, heading in enumerate(headings)]
    columns = [(heading, cells) for heading, cells in columns if any(cells)]
    if not columns:
        return
    table = Table(*(heading for heading, _ in columns), box=None, pad_edge=False)
    for column in table.columns[:-1]:
        column.no_wrap = True
    table.columns[-1].overflow = "fold"
    for row in zip(*(cells for _, cells in columns), strict=True):
        table.add_row(*map(Text, row))
    console = Console()
    needed = sum(max(map(cell_len, [heading, *cells])) + 2 for heading, cells in columns[:-1]) + 20
    if not sys.stdout.isatty() or console.width < needed:
        console = Console(width=_UNLIMITED)
    with console.capture() as capture:
        console.print(Text(f"\n{title}", style="bold"), table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
