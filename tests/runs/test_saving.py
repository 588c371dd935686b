"""No sequence of commands, edits and failures loses anything that a user made."""

import contextlib
import errno
import itertools
import json
import shutil
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import sphyrna
from sphyrna.api.running import run_and_save
from sphyrna.progress import announcements
from sphyrna.results.analysis import Analysis
from sphyrna.runs.folder import Origin
from sphyrna.runs.saving import NotInPlaceError

PICK = st.integers(0, 99)
FAULTS = st.sampled_from([None, None, None, "locked", "full", "interrupted", "killed"])


class Killed(BaseException):
    """The process ends, and nothing is tidied."""


def sketch(analysis, folder, table_style="intervals", figures=True, **_):
    """Stands in for the report, with a file of each sort."""
    files = {"summary.csv": "", "data.csv": "", "tables/summary.tex": table_style, "report.html": table_style}
    for name, style in (files | ({"figures/kobe.png": ""} if figures else {})).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(f"{name} of {analysis.title}{style}".encode())


def fit(title, out, *inputs):
    analysis = Analysis("compare", title, {"summary": pd.DataFrame({"title": [title]})})
    return run_and_save(lambda runner: analysis, Origin(inputs), out, None)


def isolate(patch, root):
    (root / "spare").mkdir()
    patch.setattr("sphyrna.reporting.folder.write_report", sketch)
    patch.setattr("sphyrna.runs.folder.version", lambda name: "1")
    patch.setattr("sphyrna.runs.saving.time.sleep", lambda seconds: None)
    patch.setattr("tempfile.tempdir", str(root / "spare"))
    patch.setattr(Path, "home", lambda: root / "spare")


@contextlib.contextmanager
def failing(fault, place, step=0):
    """Lock the file `place`, or fill the disk at `place` or stop the command after `step` writes and moves."""
    steps, struck = itertools.count(), []

    def faulty(real):
        def call(path, *arguments):
            if fault == "locked" and path == place:
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            is_due = next(steps) >= step
            if fault == "full" and is_due and real.__name__ == "write_bytes" and path.is_relative_to(place):
                real(path, arguments[0][:3])
                raise OSError(errno.ENOSPC, "No space left on device")
            if fault in ("interrupted", "killed") and is_due and not struck:
                struck.append(path)
                raise Killed if fault == "killed" else KeyboardInterrupt
            return real(path, *arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "write_bytes"):
            patch.setattr(Path, name, faulty(getattr(Path, name)))
        if fault == "killed":
            patch.setattr("sphyrna.runs.saving._after_interruption", lambda *arguments: None)
        yield


def contents(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def runs_in(folder):
    return {path.parent: json.loads(path.read_bytes())["title"] for path in sorted(folder.rglob("run.json"))}


class Session(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root, self.patch = Path(tempfile.mkdtemp()), pytest.MonkeyPatch()
        isolate(self.patch, self.root)
        self.out, self.numbers = self.root / "out", itertools.count()
        self.finished, self.made, self.own, self.is_tidy = set(), set(), {}, True

    def teardown(self):
        self.patch.undo()
        shutil.rmtree(self.root)

    def results(self):
        """The tables that runs wrote, wherever they are."""
        found = (path for path in contents(self.out) if path.suffix in (".csv", ".tex") and path not in self.own)
        return [path for path in found if "saving-" not in str(path)]

    def save(self, action, title, fault, pick, inputs=()):
        before, runs, was_tidy = contents(self.out), runs_in(self.out), self.is_tidy
        place = self.out if fault == "full" else list(before)[pick % len(before)]
        with announcements() as lines:
            try:
                with failing(fault, place, pick % 25):
                    action()
            except NotInPlaceError as error:
                elsewhere, message = error.folder, str(error)
                assert str(elsewhere) in message
                assert sphyrna.load(elsewhere).summary["title"][0] == title
                assert not was_tidy or contents(self.out).items() >= before.items()
                self.finished.add(title)
            except KeyboardInterrupt as stop:
                assert not was_tidy or contents(self.out).items() >= before.items()
                self.finished |= {title} if hasattr(stop, "__notes__") else set()
            except Killed:
                self.is_tidy = False
                return
            else:
                self.finished.add(title)
                self.made.add(f"summary.csv of {title}".encode())
                assert runs_in(self.out)[self.out] == title
                assert (self.out / "report.html").read_text().startswith(f"report.html of {title}")
                if was_tidy and runs.get(self.out, title) != title and not inputs:
                    assert runs_in(self.out)[self.out / "previous"] == runs[self.out]
        self.is_tidy = not list(self.out.glob("saving-*"))
        assert self.is_tidy or not was_tidy
        if was_tidy:
            assert all(path.read_bytes() == before[path] for path in inputs)
            for folder, there in runs_in(self.out).items():
                if there != title and runs.get(folder) != there:
                    assert any(f"{there}) to {folder}" in line for line in lines)

    @initialize()
    def first_run(self):
        fit("first", self.out)
        self.finished.add("first")

    @rule(fault=FAULTS, pick=PICK)
    def compare(self, fault, pick):
        title = f"run {next(self.numbers)}."
        self.save(lambda: fit(title, self.out), title, fault, pick)

    @precondition(lambda self: self.is_tidy)
    @rule(fault=FAULTS, pick=PICK, which=PICK)
    def compare_an_earlier_result(self, fault, pick, which):
        title, source = f"run {next(self.numbers)}.", (found := self.results())[which % len(found)]
        self.save(lambda: fit(title, self.out, source), title, fault, pick, [source])

    @rule(
        fault=FAULTS,
        pick=PICK,
        style=st.sampled_from(["intervals", "means"]),
        figures=st.booleans(),
        back=st.booleans(),
    )
    def report(self, fault, pick, style, figures, back):
        with announcements():
            result = sphyrna.load(self.out)
            if back and (self.out / "previous" / "run.json").exists():
                result = sphyrna.load(self.out / "previous")
        inputs = [self.out / "previous" / "fits.npz"] * (result._origin.inputs[0].parent.name == "previous")
        title = result.summary["title"][0]
        self.save(lambda: result.save(self.out, table_style=style, figures=figures), title, fault, pick, inputs)

    @precondition(lambda self: self.is_tidy)
    @rule(which=PICK)
    def edit(self, which):
        path = (found := self.results())[which % len(found)]
        self.made.discard(path.read_bytes())
        path.write_bytes(text := f"edit {next(self.numbers)}".encode())
        self.made.add(text)

    @rule(
        name=st.sampled_from(["notes.txt", "tables/mine.tex", "previous/notes.txt", "figures", "earlier", "previous"])
    )
    def add_a_file(self, name):
        path = self.out / name
        if self.is_tidy and path.parent.is_dir() and not path.exists():
            path.write_bytes(self.own.setdefault(path, b"mine"))

    @invariant()
    def nothing_is_lost(self):
        files = contents(self.root)
        assert self.made <= set(files.values())
        assert self.own.items() <= files.items()
        if self.is_tidy:
            with announcements():
                assert self.finished <= {sphyrna.load(folder).summary["title"][0] for folder in runs_in(self.root)}
            assert not list(self.out.glob(".*"))


TestSession = pytest.mark.slow(Session.TestCase)
TestSession.settings = settings(max_examples=20, stateful_step_count=12)


@pytest.fixture
def out(tmp_path, monkeypatch):
    """A folder with run B, and run A in ``previous``."""
    isolate(monkeypatch, tmp_path)
    for title in "AB":
        fit(title, tmp_path / "out")
    return tmp_path / "out"


def test_a_report_leaves_the_previous_run_where_it_is_and_keeps_each_edit(out, caplog):
    for edit in ("one", "two"):
        (out / "tables" / "summary.tex").write_text(edit)
        sphyrna.load(out).save(out)
        sphyrna.load(out).save(out)
    assert runs_in(out) == {out: "B", out / "previous": "A"}
    assert [(out / "tables" / f"summary.{mark}.tex").read_text() for mark in ("edited", "edited-2")] == ["one", "two"]
    assert len([line for line in caplog.messages if "Moved your edited" in line]) == 2


def test_an_input_with_the_name_of_a_result_stays(out):
    for _ in range(2):
        fit("C", out, out / "data.csv")
        sphyrna.load(out).save(out)
    assert [(out / name).read_text() for name in ("data.csv", "data.new.csv")] == ["data.csv of B", "data.csv of C"]
    fit("D", out)
    assert (out / "data.csv").read_text() == "data.csv of D"


@pytest.mark.slow
def test_a_kill_at_any_step_is_put_right_by_the_next_command(out):
    for step in itertools.count():
        try:
            with failing("killed", out, step):
                fit(f"cut at {step}", out)
            break
        except Killed:
            sphyrna.load(out).save(out)
            assert (runs_in(out)[out], runs_in(out)[out / "previous"]) == ("B", "A")
            assert not list(out.glob("saving-*"))
    # Four writes make a run of the fits, and from then on it is kept.
    assert {f"cut at {number}" for number in range(4, step + 1)} <= set(runs_in(out).values())


def test_the_first_run_of_a_folder_is_found_after_a_kill(out, caplog):
    with failing("killed", out, 5), pytest.raises(Killed):
        fit("C", out / "new")
    with pytest.raises(sphyrna.InputError, match="not a run folder"):
        sphyrna.load(out / "new")
    assert runs_in(out / "new") == {out / "new" / "run-1": "C"}
    assert f'sphyrna report "{out / "new" / "run-1"}"' in caplog.text


def test_a_locked_file_is_named(out):
    with failing("locked", out / "data.csv"), pytest.raises(sphyrna.InputError, match=r"data.csv is open.*run-1"):
        fit("C", out)
    assert runs_in(out) == {out: "B", out / "previous": "A", out / "run-1": "C"}


@pytest.mark.parametrize(("step", "message", "has_folder"), [(0, "No other place", False), (5, "sphyrna report", True)])
def test_when_every_disk_is_full_as_much_is_kept_as_can_be(out, step, message, has_folder):
    with failing("full", out.parent, step), pytest.raises(sphyrna.InputError, match=f"is full.*{message}") as caught:
        fit("C", out)
    assert caught.value.result.summary["title"][0] == "C"
    assert caught.value.folder == (out / "run-1" if has_folder else None)
    assert not list((out.parent / "spare").iterdir())


def test_a_run_of_the_first_release_is_moved_whole_since_edits_cannot_be_told(out):
    manifest = json.loads((out / "run.json").read_bytes())
    (out / "run.json").write_text(json.dumps({key: manifest[key] for key in manifest if key != "sha256"}))
    (out / "summary.csv").write_text("edited")
    (out / ".writing-abcd_123" / "tables").mkdir(parents=True)
    sphyrna.load(out).save(out)
    assert (out / "previous" / "summary.csv").read_text() == "edited"
    assert runs_in(out)[out / "earlier" / "001-compare"] == "A"
    assert not list(out.glob(".*"))


def test_a_damaged_manifest_is_named_and_nothing_is_replaced(out):
    (out / "run.json").write_text("{")
    with pytest.raises(sphyrna.InputError, match=r"run\.json is damaged.*run-1"):
        fit("C", out)
    assert (out / "summary.csv").read_text() == "summary.csv of B"


def test_commands_that_save_at_once_take_turns(out):
    threads = [threading.Thread(target=fit, args=(title, out)) for title in "CDEF"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(runs_in(out).values()) == list("ABCDEF")
    assert all((folder / "summary.csv").read_text().endswith(title) for folder, title in runs_in(out).items())


def test_a_closed_folder_is_tried_once_and_no_private_folder_is_used(out, monkeypatch):
    """On Windows, tempfile retries a refusal without end, and a folder of mode 0o700 passes that on to its files."""
    modes, mkdir = [], Path.mkdir
    monkeypatch.setattr("tempfile.mkdtemp", None)
    monkeypatch.setattr(Path, "mkdir", lambda path, mode=0o777, **more: modes.append(mode) or mkdir(path, mode, **more))
    fit("C", out)
    assert set(modes) == {0o777}
    tried = []

    def refuse(path, *arguments, **more):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(sphyrna.InputError, match="Access is denied"):
        fit("D", out / "new")
    assert len(tried) == 1


def test_a_lock_that_never_shows_is_given_up_and_the_run_saved_elsewhere(out, monkeypatch):
    exists = Path.exists
    monkeypatch.setattr(Path, "exists", lambda path, **more: path.name != ".saving.lock" and exists(path, **more))
    with pytest.raises(NotInPlaceError, match="cannot be locked") as refusal:
        fit("A", out)
    assert sphyrna.load(refusal.value.folder).summary["title"].tolist() == ["A"]


def test_windows_refuses_a_name_that_ends_in_a_space_before_fitting(out, monkeypatch):
    monkeypatch.setattr("sphyrna.runs.saving.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(sphyrna.InputError, match="cannot end in a space"):
        run_and_save(pytest.fail, Origin(), out / "results ", None)
