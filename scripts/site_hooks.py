"""MkDocs hooks that keep the manual's links alive on the site.

The pages are written to be read in the repository, so they link to examples, licences and the README. MkDocs knows only
what is under docs/. Each file outside that a page links to is therefore published too, under repository/.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel
from mkdocs.utils import get_relative_url

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
OUTSIDE = "repository/"
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
PAGE_NAME = re.compile(r"<code>docs/([\w/-]+\.md)</code>")
DOWNLOADS = {".ipynb", ".npy", ".parquet", ".pdf", ".png", ".svg", ".xlsx"}

origins = {}  # the path in the repository of each file that is added, by its place on the site


def place_of(path):
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    # MkDocs leaves out names that start with a dot.
    name = (OUTSIDE + path.relative_to(ROOT).as_posix()).replace("/.", "/_")
    return name if path.suffix in {".md", *DOWNLOADS} else f"{name}.md"


def target_of(link, origin):
    """None for a dead link, which is left for MkDocs to report."""
    target = (origin.parent / link).resolve()
    return target if target.exists() and target.is_relative_to(ROOT) else None


def page_for(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if not each.name.startswith((".", "__")))
        body = "\n".join(f"- [`{name}`]({path.name}/{name})" for name in names)
    else:
        body = f"````{path.suffix[1:] or 'text'}\n{path.read_text(encoding='utf-8').rstrip()}\n````"
    return f"---\nsearch:\n  exclude: true\n---\n# {path.relative_to(ROOT).as_posix()}\n\n{body}\n"


def on_files(files, config):
    origins.clear()
    unread = [(DOCS / file.src_uri, file.content_string) for file in files.documentation_pages()]
    while unread:
        origin, text = unread.pop()
        for path in filter(None, (target_of(link, origin) for link in LINK.findall(text))):
            if path.is_relative_to(DOCS) or (place := place_of(path)) in origins:
                continue
            origins[place] = path
            content = path.read_bytes() if path.suffix in DOWNLOADS else page_for(path)
            files.append(File.generated(config, place, content=content, inclusion=InclusionLevel.NOT_IN_NAV))
            if path.suffix == ".md" or path.is_dir():
                unread.append((path, content))
    return files


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
    origin = origins.get(place, DOCS / place)
    if origin.is_file() and origin.suffix != ".md":  # a file that is shown as it is
        return markdown

    def moved(link):
        target = target_of(link[0], origin)
        return link[0] if target is None else posixpath.relpath(place_of(target), posixpath.dirname(place) or ".")

    return LINK.sub(moved, markdown)


def on_page_content(html, page, files, **_):
    """A docstring names a page as `docs/NAME.md`, which reads well in `help()`. In the API reference it is a link."""

    def linked(name):
        return f'<a href="{get_relative_url(files.src_uris[name[1]].url, page.url)}">{name[0]}</a>'

    return PAGE_NAME.sub(linked, html) if page.file.src_uri.startswith("api") else html
