"""Every example in the README, the docs, the docstrings and examples/ is run."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import unifgpu as ug
from unifgpu import cli
from unifgpu.cli.listings import markdown_catalogue

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    module.name
    for module in pkgutil.walk_packages(ug.__path__, "unifgpu.")
    if ">>>" in Path(module.module_finder.find_spec(module.name).origin).read_text(encoding="utf-8")
]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstrings(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > failed == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {"__name__": "docs"}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_command_examples(page, command):
    for example in "".join(blocks(page, "console")).split("$ unifgpu ")[1:]:
        line, _, shown = example.partition("\n")
        status, output, error = command(*shlex.split(line))
        assert status == 0, error
        assert shown.replace("...", "").strip(), f"show some of the output of {line}:\n{output}"
        assert doctest.OutputChecker().check_output(shown, output, doctest.ELLIPSIS), output


@pytest.mark.parametrize("library", ["torch", "jax"])
def test_the_encoders_learn_normal_embeddings(library):
    found = runpy.run_path(f"examples/sigreg_{library}.py")
    before, after = (float(getattr(found[name], "pvalue", found[name])) for name in ("before", "after"))
    assert before < 0.01 < 0.05 < after


def test_the_training_loops_spread_their_points():
    in_torch, in_jax = (runpy.run_path(f"examples/spread_{library}.py") for library in ("torch", "jax"))
    assert in_torch["before"].pvalue < 0.01 < 0.5 < in_torch["after"].pvalue
    assert in_jax["pvalues"][0] < 0.01 < 0.5 < in_jax["pvalues"][-1]


def test_the_reference_pages_are_complete():
    assert markdown_catalogue() in text_of("catalogue.md"), "paste the output of `unifgpu tests` into docs/catalogue.md"
    assert "|  |" not in markdown_catalogue()
    assert [flag.opts[0] for flag in cli.test.params[1:] if f"`{flag.opts[0]}" not in text_of("files.md")] == []
    assert (ROOT / "examples" / "study.toml").read_text() in text_of("power.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_example_escapes(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert not blocks(page, "python")


@pytest.mark.parametrize("module", [ug, ug.convert], ids=lambda module: module.__name__)
def test_public_functions_document_their_parameters_and_result_with_an_example(module):
    for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
        parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.M)
        sections = dict(zip(parts[1::2], parts[2::2], strict=True))
        named = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", sections.get("Parameters", ""), re.M)))
        assert sorted(named) == sorted(inspect.signature(function).parameters), function.__name__
        assert sections["Returns"].strip()
        assert ">>>" in sections["Examples"]
