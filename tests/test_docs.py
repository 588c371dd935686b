"""The manual's examples run, its links lead somewhere, and it names every setting."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.cli.main import main
from sphyrna.inputs import options
from sphyrna.inputs.studies import settings
from tests.stocks import example, frame

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
LIGHTER = {
    "check": [],
    "standardize": [],
    "report": ["--no-figures"],
    "project": ["--no-figures"],
    "simulate": ["--no-figures", "--replicates", "2"],
}


def write_the_files_that_pages_assume(folder):
    hake = frame(example("hake"))
    sheets = {"Catch": hake[["year", "catch"]], "CPUE": hake[["year", "CPUE"]], "SE": hake[["year"]].assign(CPUE=0.1)}
    with pd.ExcelWriter(folder / "stock.xlsx") as workbook:
        for name, table in sheets.items():
            table.to_excel(workbook, sheet_name=name, index=False)
            table.to_csv(folder / f"{name.lower()}.csv", index=False)
    rng, sets = np.random.default_rng(1), hake.loc[hake.index.repeat(40), ["year", "CPUE"]]
    sets["catch_kg"] = sets.pop("CPUE") * rng.lognormal(3, 0.3, 960) * rng.binomial(1, 0.7, 960)
    sets = sets.assign(
        hooks=100,
        area=rng.choice(list("NS"), 960),
        vessel=rng.choice(list("abc"), 960),
        depth=rng.uniform(50, 300, 960),
    )
    sets.to_csv(folder / "sets.csv", index=False)
    for simulated in ROOT.glob("reports/*/simulated_*.csv"):
        shutil.copy(simulated, folder)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_the_files_that_pages_assume(tmp_path)
    namespace = {}
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "python":
            exec(text, namespace)
        for words in map(shlex.split, text.splitlines() if language == "sh" else ()):
            lighter = LIGHTER.get(words[1], ["--no-figures", "--bootstrap", "50", "--target-ess", "50"])
            monkeypatch.setattr(sys, "argv", [*words, *lighter])
            with pytest.raises(SystemExit) as stopped:
                main()
            assert stopped.value.code == 0, words
    results = [value for value in namespace.values() if isinstance(value, sphyrna.Result)]
    assert [line for result in results for line in result.failures] == []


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
