"""The manual's examples run, its links lead somewhere, and it names every setting."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sphyrna
from sphyrna.cli.main import main
from sphyrna.inputs import options
from sphyrna.inputs.studies import settings
from tests.lighter import lighten

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """All that a new user has. Processes that start here find this checkout, and this Python as `python`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))], ids=lambda page: page.name
)
@pytest.mark.usefixtures("empty_folder")
@pytest.mark.slow
def test_examples_run(page, monkeypatch):
    lighten(monkeypatch, "bayes-observation" if page.stem in ("tutorial", "growth") else None)
    namespace = {}
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "python":
            exec(text, namespace)
        for words in map(shlex.split, text.splitlines() if language == "sh" else ()):
            assert words[0] == "sphyrna"
            monkeypatch.setattr(sys, "argv", words)
            with pytest.raises(SystemExit) as stopped:
                main()
            assert stopped.value.code == 0, words


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.slow
def test_the_notebook_runs():
    nbclient, nbformat, _ = map(pytest.importorskip, ("nbclient", "nbformat", "ipykernel"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    first = "import pytest, tests.lighter; tests.lighter.lighten(pytest.MonkeyPatch(), 'bayes-observation')"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(first))
    nbclient.execute(notebook)
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert shown >= {"text/html", "image/png"}
    assert Path("thesis/report.docx").is_file()


def test_the_notebook_stores_no_outputs():
    assert not any(cell.get("outputs") for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"])


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.slow
def test_r_examples_run_and_both_ways_agree():
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(reticulate)"]).returncode:
        pytest.skip("needs R with reticulate")
    blocks = [text for _, language, text in BLOCK.findall((ROOT / "docs/r.md").read_text("utf-8")) if language == "r"]
    check = """
        direct <- subset(result$summary, estimator == "likelihood")
        stopifnot(nrow(estimates) > 5, all.equal(direct$estimate, estimates$estimate, tolerance = 1e-6))
        stopifnot(is.character(direct$quantity), is.data.frame(trajectory), is.numeric(draws), length(draws) > 100)
    """
    Path("examples.R").write_text("\n".join([*blocks, check]), "utf-8")
    subprocess.run(["Rscript", "examples.R"], check=True)


@pytest.mark.parametrize(
    "page",
    [*PAGES, *ROOT.glob("reports/README.md"), *ROOT.glob("reports/*/README.md")],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links_lead_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        headings = (
            re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE) if anchor and linked.exists() else []
        )
        anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
        if not linked.exists() or (anchor and anchor not in anchors):
            broken.append(f"{target}#{anchor}")
    assert broken == []


def test_every_setting_and_public_name_is_documented():
    manual = " ".join(page.read_text("utf-8") for page in PAGES).replace("-", "_")
    sections = [
        *settings.Section.__subclasses__(),
        settings.StudySettings,
        settings.ModelSettings,
        *options.TableOptions.__subclasses__(),
    ]
    names = {
        field.alias or name
        for section in sections
        if section.__module__.startswith("sphyrna.inputs")
        for name, field in section.model_fields.items()
    }
    names |= {*sphyrna.__all__, *(name for name in vars(sphyrna.Result) if not name.startswith("_"))}
    assert [name for name in names if not re.search(rf"(`|__|`priors\.){name}\b", manual)] == []


@pytest.mark.parametrize("study", sorted(ROOT.glob("reports/*/study.toml")), ids=lambda study: study.parent.name)
def test_each_study_is_valid_and_says_that_it_is_simulated(study):
    result = sphyrna.growth(study, estimators="likelihood") if "growth" in study.parent.name else sphyrna.check(study)
    assert any("simulated" in warning for warning in result.warnings)
