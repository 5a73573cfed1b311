"""Find the links within a built site that lead nowhere."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """The anchors of an HTML file, and everything it links to or loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors, self.links = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors.update(value for name, value in attrs if name == "id")
        self.links.update(value for name, value in attrs if name in ("href", "src") and value)


def broken_links(site: Path) -> list[str]:
    """The links within the site that lead to no file, or to no anchor in it."""
    pages, broken = {path.resolve(): Page(path) for path in site.rglob("*.html")}, []
    for path, page in pages.items():
        for link in sorted(page.links):
            scheme, host, name, _, anchor = map(unquote, urlsplit(link))
            target = (path.parent / name).resolve() if name else path
            there = anchor in pages[target].anchors if target in pages else target.is_file()
            if not (scheme or host or there):
                broken.append(f"{path.relative_to(site.resolve())}: broken link {link}")
    return broken
