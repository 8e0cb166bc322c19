"""The manual's code runs, its links lead somewhere, and it names every option and field."""

import contextlib
import dataclasses
import re
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from scipy.optimize import minimize

import penaltymin
from penaltymin.interface.options import WITHOUT_MEANING, Options
from tests.support.methods import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", text_of(page), re.S | re.M)


def names_in(text):
    return set(re.findall(r"`(\w+)`", text))


def page_of(method):
    """The page that choosing.md links the method to."""
    return "docs/" + re.search(rf"\[`{method}`\]\(([\w.-]+)", text_of("docs/choosing.md"))[1]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def scratch_folder(tmp_path):
    matplotlib.use("Agg")
    with contextlib.chdir(tmp_path):
        yield


@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_its_assertions_hold(page, scratch_folder):
    namespace = {"__name__": "page"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_runs_and_reports(example, scratch_folder, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [example.name])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_common_options_and_statuses_are_documented():
    wanted = {field.name for field in dataclasses.fields(Options)}
    assert wanted | set(penaltymin.Status.__members__) <= names_in(text_of("docs/options.md"))
    assert names_in(text_of("docs/migrating.md")) >= WITHOUT_MEANING


@pytest.mark.parametrize("name", METHODS)
def test_a_methods_options_and_result_fields_are_documented(name):
    method = getattr(penaltymin, name)
    documented = names_in(text_of(page_of(name)))
    assert {field.name for field in dataclasses.fields(method.options_class)} <= documented

    rows = [] if name == "second_order_newton" else {"type": "ineq", "fun": lambda x: 1 - x.sum()}
    result = minimize(
        lambda x: np.sum((x - 1) ** 2),
        [0, 0],
        method=method,
        bounds=[(-2, 2)] * 2,
        constraints=rows,
    )
    assert set(result) <= documented | names_in(text_of("docs/options.md"))


def test_every_public_name_is_documented():
    manual = "".join(map(text_of, PAGES))
    assert [name for name in penaltymin.__all__ if not re.search(rf"\b{name}\b", manual)] == []
