"""The manual against the product: its links, generated pages and quoted messages."""

import ast
import dataclasses
import inspect
import re
import runpy
import subprocess
import sys
from functools import cached_property
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from cases import ROOT
from clusters import find_chromium

from lippmann.workflow.spec.microstructures import KINDS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SEARCHES = {
    "stagnates": "Troubleshooting",
    "--voxel-size": "Commands",
    "diffusivity": "The method",
    "max_iterations": "Campaign file",
}

reference = SimpleNamespace(**runpy.run_path(DOCS / "tools/reference.py"))
PUBLIC = [thing for package in reference.RETURNED for thing in reference.public(package)]
CLASSES = [thing for thing in PUBLIC if inspect.isclass(thing) and not reference.is_error(thing)]
ROUTINES = [
    *filter(inspect.isfunction, PUBLIC),
    *(method for thing in CLASSES for method in reference.methods(thing).values()),
]
# Users get these from a function, and never make them.
NOT_CALLED = {
    "ComplexResult",
    "Curve",
    "Distribution",
    "Failure",
    "Fields",
    "Fit",
    "Image",
    "Mesh",
    "Orientations",
    "PointTest",
    "Result",
    "Results",
    "StepFields",
}
# These serve only the solver and the workflow.
INTERNAL_ATTRIBUTES = {"is_overlapping", "surrounding_indices", "image_fault", "texture_fault"}


def name_of(thing):
    return thing.__qualname__


def documented(thing, heading):
    entries = reference.entries(reference.sections(thing).get(heading, ""))
    return {name.lstrip("*") for names, _, _ in entries for name in names}


@pytest.mark.parametrize("name", [*reference.TABLES, *KINDS])
def test_every_key_is_documented(name):
    table = reference.keys_of(KINDS[name]) if name in KINDS else reference.TABLES[name]
    assert [key for key, text in reference.descriptions(table).items() if not text] == []


@pytest.mark.parametrize("thing", ROUTINES + [one for one in CLASSES if one.__name__ not in NOT_CALLED], ids=name_of)
def test_every_parameter_and_result_is_documented(thing):
    assert documented(thing, "Parameters") == {parameter.name for parameter in reference.parameters(thing)}
    if inspect.isroutine(thing) and inspect.signature(thing).return_annotation not in (None, "None"):
        assert documented(thing, "Returns")


@pytest.mark.parametrize("thing", CLASSES, ids=name_of)
def test_every_attribute_is_documented(thing):
    properties = inspect.getmembers(
        thing, lambda own: inspect.isdatadescriptor(own) or isinstance(own, cached_property)
    )
    names = {*inspect.get_annotations(thing), *dict(properties)}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    assert documented(thing, "Attributes") == {name for name in names - INTERNAL_ATTRIBUTES if name[0] != "_"}


@pytest.mark.parametrize("page", reference.PAGES, ids=lambda page: page.name)
def test_the_generated_pages_are_up_to_date(page):
    assert page.read_text() == reference.regenerated(page.read_text()), "Run `make docs`, and commit the page."


def strings_in(path):
    """Yield the strings of a module, with "{}" for what an f-string fills in."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.JoinedStr):
            yield "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_the_messages_of_troubleshooting_are_in_the_source():
    modules = [path for package in reference.RETURNED for path in (ROOT / package).rglob("*.py")]
    source = "\n".join(text for path in modules for text in strings_in(path))
    quoted = re.findall(r"^\| `(.*?)` \|", (DOCS / "how-to/troubleshooting.md").read_text(), re.MULTILINE)
    assert quoted
    assert [text for text in quoted if not re.search(".*".join(map(re.escape, text.split(" … "))), source)] == []


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(errors="replace"), flags=re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_in_the_plain_files(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        headings = re.findall(r"^#+ (.*)", prose(page.parent / (path or page)), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]


def test_the_source_names_only_pages_that_exist():
    files = [path for name in (*reference.RETURNED, "deploy", "examples") for path in (ROOT / name).rglob("*")]
    texts = [path.read_text() for path in files if path.suffix in (".py", ".toml", ".sh", ".html", ".service")]
    named = {page for text in texts for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert [page for page in named if not (ROOT / page).exists()] == []


@pytest.mark.browser
def test_the_site_has_formulas_and_search_without_a_network(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], cwd=ROOT, check=True)
    hosts = set()

    def serve(route):
        address = urlsplit(route.request.url)
        hosts.add(address.hostname)
        route.fulfill(path=tmp_path / address.path.lstrip("/"))

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=find_chromium(), args=flags).new_page()
        page.context.route("**/*", serve)
        page.goto("http://127.0.0.1/explanation/method.html")
        expect(page.locator('math[display="block"]').first).to_be_visible()
        search, found = page.get_by_role("textbox", name="Search"), page.locator(".md-search-result__list")
        for words, title in SEARCHES.items():
            search.fill(words)
            search.press("End")
            expect(found).to_contain_text(title, timeout=60_000)
        page.set_viewport_size({"width": 390, "height": 800})
        for path in (path for path in tmp_path.rglob("*.html") if "<math" in path.read_text()):
            page.goto(f"http://127.0.0.1/{path.relative_to(tmp_path)}")
            edges = "all => all.map(own => Math.max(own.getBoundingClientRect().right, own.scrollWidth))"
            assert max(page.locator("math").evaluate_all(edges)) <= 390, path.name
    assert hosts == {"127.0.0.1"}
