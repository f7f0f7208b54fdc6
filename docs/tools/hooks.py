"""What MkDocs needs beyond its settings: the generated reference, formulas as MathML, and notebooks as pages."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.util import AtomicString
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pymdownx.slugs import slugify
from reference import regenerated

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


class EffectiveTensor(InlineProcessor):
    """The star of A* starts no emphasis, and the indices of A*_xyxy are a subscript."""

    def handleMatch(self, match: re.Match[str], data: str) -> tuple[Element, int, int]:
        symbol = Element("span")
        symbol.text = AtomicString("A*")
        if match[1]:
            SubElement(symbol, "sub").text = match[1]
        return symbol, match.start(), match.end()


class Notation(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        # After code, formulas and links, and before emphasis.
        md.inlinePatterns.register(EffectiveTensor(r"\bA\*(?:_([a-z]+))?"), "effective-tensor", 75)


class Notebook(File):
    def is_documentation_page(self) -> bool:
        return True


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(Notation())
    # The anchors that viewers of plain Markdown make, so that one link serves both.
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")


def on_files(files: Files, config: MkDocsConfig) -> None:
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        path, source = PurePosixPath(file.src_uri), file.content_string
        page = Notebook(file.src_uri, file.src_dir, file.dest_dir, file.use_directory_urls)
        title, *parts = notebook_parts(json.loads(source))
        page.content_string = "\n\n".join([title, f"[Download this notebook](download/{path.name})", *parts])
        files.remove(file)
        files.append(page)
        files.append(File.generated(config, str(path.parent / "download" / path.name), content=source))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    # The words of an option are common ones, and the page that lists it is long.
    if page.file.src_uri == "reference/commands.md":
        page.meta["search"] = {"boost": 5}
    return regenerated(markdown)


def on_page_content(content: str, **_: Any) -> str:
    def mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return FORMULA.sub(mathml, content)


def notebook_parts(notebook: dict[str, Any]) -> Iterator[str]:
    """Yield the cells and their saved outputs as Markdown."""
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", []):
            yield f'<div class="cell-output">{output_html(output)}</div>'


def output_html(output: dict[str, Any]) -> str:
    data = output.get("data") or {"text/plain": output["text"]}
    if "image/png" in data:
        return f'<img alt="The plot of the cell above" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return "".join(data["text/html"])
    return f"<pre>{html.escape(''.join(data['text/plain']))}</pre>"
