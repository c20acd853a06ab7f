"""MkDocs hooks that add the pages which are not in docs.

Those are the README, the notes for contributors, each source file that a page links to, and a page
for each public module with its docstrings.
"""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

sys.path.append(str(Path(__file__).parent))
from api_reference import ALIASES, MODULES, public_members, public_objects

ROOT = Path(__file__).parent.parent.resolve()
DOCS = ROOT / "docs"
OUTSIDE = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def on_config(config: Any) -> None:
    section = next(entry["API"] for entry in config.nav if "API" in entry)
    section += [{module: f"api/{module}.md"} for module in MODULES]


def on_files(files: Files, config: Any) -> Files:
    pages = {Path(file.abs_src_path): file.src_uri for file in files.documentation_pages()}
    linked: set[Path] = set()
    texts = {name: relinked(path, linked) for path, name in (pages | OUTSIDE).items()}
    texts |= {page_of(path): listing(path) for path in linked}
    texts |= {f"api/{module}.md": api_page(module) for module in MODULES}
    for name, text in texts.items():
        if name in files.src_uris:
            files.remove(files.src_uris[name])
        files.append(File.generated(config, name, content=text))
    return files


def page_of(path: Path) -> str:
    """Return the place in the site of a file of the repository."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return OUTSIDE.get(path) or f"source/{path.relative_to(ROOT).as_posix()}.md"


def relinked(page: Path, linked: set[Path]) -> str:
    """Return a page with its links as they are in the site, and note the source files in them."""

    def in_site(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / link[0]))
        if not target.is_file():
            return link[0]  # MkDocs reports it.
        if page_of(target).startswith("source/"):
            linked.add(target)
        return page_of(target)

    return LINK.sub(in_site, page.read_text())


def listing(path: Path) -> str:
    parts = [("code", path.read_text())]
    if path.suffix == ".ipynb":
        cells = json.loads(path.read_text())["cells"]
        parts = [(cell["cell_type"], "".join(cell["source"])) for cell in cells]
    language = "python" if path.suffix in (".py", ".ipynb") else "text"
    shown = [f"```{language}\n{text}\n```" if kind == "code" else text for kind, text in parts]
    # A notebook's links are relative to its place in the repository.
    text = re.sub(r"\]\(\.\./docs/", "](../../", "\n\n".join(shown))
    return f"# {path.relative_to(ROOT).as_posix()}\n\n{text}\n"


def api_page(module: str) -> str:
    entries = [f"# `{module}`"]
    for name, thing in public_objects(module).items():
        if name in ALIASES:
            entries.append(f"## `{name}`\n\n{ALIASES[name]}")
            continue
        members = json.dumps(public_members(name, thing) or False)
        entries.append(
            f"::: {thing.__module__}.{thing.__name__}\n    options:\n      members: {members}"
        )
    return "\n\n".join(entries)
