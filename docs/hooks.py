"""MkDocs' hooks: lay the site out as the repository is, and generate the two references.

With that layout, a link to a file outside docs/ is the same on the site and in a checkout.
"""

import os
import re
from collections.abc import Iterator
from html import escape
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

import griffe
import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from eegbench.cli import app

ROOT = Path(__file__).parents[1]


class Docstrings(griffe.Extension):
    """Mends what mkdocstrings would misread in the source."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if not obj.docstring:
            return
        text = obj.docstring.value
        if any("configured_by" in str(each.value) for each in getattr(obj, "decorators", ())):
            text = griffe.dynamic_import(obj.path).__doc__  # it adds a network's arguments
        # The first of a set of choices would be shown as the default.
        obj.docstring.value = re.sub(r"(?m)^(\w+ : )\{(.+)\}", r"\1Literal[\2]", text)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the theme's files, and add the pages with every file that they link to."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    linked = [target for page in pages for target in _linked_from(page)]
    for path in {*pages, *linked, *ROOT.glob("docs/site.*")}:
        if path.is_file():  # MkDocs reports the links to any other
            name = path.relative_to(ROOT).as_posix()
            site.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return site


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = markdown.replace("<!-- commands -->", "\n".join(_commands()))
    if "<!-- public names -->" in markdown:  # it imports torch, so only for that page
        markdown = markdown.replace("<!-- public names -->", "\n".join(_public_names()))
    return _with_leaderboard_page(markdown)


def _with_leaderboard_page(markdown: str) -> str:
    """Link to the leaderboard's own page, in place of its Markdown."""
    return markdown.replace("leaderboard/README.md)", "leaderboard/index.html)")


def _linked_from(page: Path) -> list[Path]:
    text = _with_leaderboard_page(page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!http)([^)#]+)", text)
    return [Path(os.path.normpath(page.parent / target)) for target in targets]


def _commands() -> Iterator[str]:
    """Yield a section for each command, with what its `--help` says."""
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = typer.Context(command, info_name=f"eegbench {name}")
        usage = " ".join(command.collect_usage_pieces(context))
        yield f"## eegbench {name}\n\n{command.help}\n\n```text\neegbench {name} {usage}\n```\n"
        yield "| Argument | Meaning |\n| --- | --- |"
        for parameter in command.params:
            words, meaning = parameter.get_help_record(context)
            yield f"| `{words}` | {escape(meaning, quote=False).replace('|', '&#124;')} |"
        yield ""


def _public_names() -> Iterator[str]:
    """Yield a request to mkdocstrings for each name in the table of docs/api.md."""
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module, names in re.findall(r"^\| `(eegbench[\w.]*)` \|(.+)", page, re.MULTILINE):
        yield f"## {module}\n"
        for name in re.findall(r"`([\w.]+)`", names):
            found = attrgetter(name)(import_module(module))
            yield f"::: {found.__module__}.{found.__qualname__}"
            yield f"    options: {{heading: {name}, toc_label: {name}}}\n"
