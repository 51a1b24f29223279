"""Put a measured table into its place in the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(header, rows, left=1):
    align = [":--"] * left + ["--:"] * (len(header) - left)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, align, *rows))


def publish(page, name, text):
    """Print `text`, and write it between the page's two comments that carry `name`."""
    print(text, flush=True)
    start, end, path = f"<!-- {name} -->", f"<!-- end of {name} -->", DOCS / page
    block = f"{start}\n\n{text}\n\n{end}"
    new, found = re.subn(f"(?s){start}.*{end}", lambda _: block, path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{page} has no place for {name!r}")
    path.write_text(new, "utf-8")
