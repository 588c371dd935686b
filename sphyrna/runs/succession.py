"""What moves where when a run takes its place in a folder. Only files that can be drawn again are ever replaced."""

import itertools
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sphyrna.errors import InputError
from sphyrna.runs.folder import MANIFEST, Origin, digest, fingerprint, is_run, own_files, read_manifest, write_manifest

PREVIOUS, EARLIER = "previous", "earlier"


class Clash(Exception):
    """A file that is not a run's is in the way."""


@dataclass
class Succession:
    """Moves of files, in order, and the lines that say them. The new manifest arrives last."""

    moves: list[tuple[Path, Path]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


def runs_before(folder: Path) -> Iterator[Path]:
    """The folders to which the runs that were in this one have moved, the latest first."""
    return filter(is_run, (folder / PREVIOUS, *sorted((folder / EARLIER).glob("*"), reverse=True)))


def is_same_run(staged: Path, folder: Path, origin: Origin) -> bool:
    return bool(there := fingerprint(folder)) and there in (origin.loaded, fingerprint(staged))


def plan_succession(staged: Path, folder: Path, origin: Origin, scratch: Path) -> Succession:
    """How the run in `staged` takes its place in `folder`. What is no longer needed moves to `scratch`."""
    new, old, plan = own_files(staged), own_files(folder), Succession()
    del new[MANIFEST]
    held = _read_among(folder, old, origin) - {MANIFEST}
    if is_same := is_same_run(staged, folder, origin):
        held |= set(read_manifest(folder).get("inputs", ())) & set(old)
    # Without digests an edit cannot be told, and a run that is drawn again must not push another out of `previous`.
    can_tell = all(had for name, had in old.items() if name != MANIFEST)
    if is_same and can_tell and (is_run(folder / PREVIOUS) or "report.html" not in old):
        staying = _redraw(plan, folder, old, new, held, scratch)
    else:
        staying = _retire(plan, folder, old, held, origin, scratch) if old else {}
    arriving = {}
    for name, content in new.items():
        target = name
        if name in held and digest(folder / name) != content:
            target = _marked(name, "new")
            plan.lines.append(f"{folder / name} is an input, so the new table of that name is {folder / target}.")
        arriving[target] = content
        if target not in staying or digest(folder / target) != content:
            plan.moves.append((staged / name, folder / target))
    manifest = read_manifest(staged) | ({"inputs": sorted(held)} if held else {})
    write_manifest(scratch / MANIFEST, manifest, staying | arriving)
    plan.moves.append((scratch / MANIFEST, folder / MANIFEST))
    _check_free(plan.moves, folder)
    return plan


def _redraw(
    plan: Succession, folder: Path, old: dict[str, str], new: dict[str, str], held: set[str], scratch: Path
) -> dict[str, str]:
    """Make room for the same run drawn again, and return the files that stay."""
    plan.moves.append((folder / MANIFEST, scratch / "replaced" / MANIFEST))
    new = {_marked(name, "new") if name in held else name: content for name, content in new.items()}
    staying = {}
    for name, had in old.items():
        if name == MANIFEST:
            continue
        path = folder / name
        if name not in new:
            staying[name] = had
        elif (has := digest(path)) == new[name]:
            staying[name] = has
        elif has == had:
            plan.moves.append((path, scratch / "replaced" / name))
        else:
            marks = ("edited" if number == 1 else f"edited-{number}" for number in itertools.count(1))
            aside = next(free for mark in marks if not os.path.lexists(free := folder / _marked(name, mark)))
            plan.moves.append((path, aside))
            plan.lines.append(f"Moved your edited {path} to {aside}.")
    return staying


def _retire(
    plan: Succession, folder: Path, old: dict[str, str], held: set[str], origin: Origin, scratch: Path
) -> dict[str, str]:
    """Move the folder's run out of the way, and return the files that stay since they are inputs."""
    home = folder / PREVIOUS
    if older := own_files(home):
        if _read_among(home, older, origin):
            home = _next_earlier(folder, folder)
        else:
            shelf = _next_earlier(folder, home)
            plan.moves += [(home / name, shelf / name) for name in older]
            plan.lines.append(_moved(home, older, shelf))
    for name in old:
        source = folder / name
        if name in held:
            (copy := scratch / "copies" / name).parent.mkdir(parents=True, exist_ok=True)
            source = Path(shutil.copyfile(source, copy))
        plan.moves.append((source, home / name))
    plan.lines.append(_moved(folder, old, home))
    plan.lines += [f"{folder / name} is an input, so it also stays where it is." for name in sorted(held)]
    return {name: old[name] or digest(folder / name) for name in held}


def _read_among(folder: Path, names: Iterable[str], origin: Origin) -> set[str]:
    inputs = [path for path in origin.inputs if path.is_file()]
    return {name for name in names if any(path.samefile(folder / name) for path in inputs)}


def _marked(name: str, mark: str) -> str:
    stem, ending = os.path.splitext(name)
    return f"{stem}.{mark}{ending}"


def _next_earlier(folder: Path, run: Path) -> Path:
    numbers = [int(found[0]) for path in (folder / EARLIER).glob("*") if (found := re.match("[0-9]+", path.name))]
    kind = re.sub("[^a-z]", "", str(read_manifest(run)["kind"]))[:20]
    return folder / EARLIER / f"{max(numbers, default=0) + 1:03}-{kind}"


def _moved(run: Path, files: dict[str, str], target: Path) -> str:
    manifest = read_manifest(run)
    edited = [name for name, had in files.items() if had and digest(run / name) != had]
    edits = f", with your edited {', '.join(edited)}" if edited else ""
    return f"Moved the run in {run} ({manifest['kind']}: {manifest['title']}) to {target}{edits}."


def _check_free(moves: list[tuple[Path, Path]], folder: Path) -> None:
    vacated, blocked = {source for source, _ in moves}, []
    for _, target in moves:
        parents = [folder / parent for parent in target.relative_to(folder).parents]
        blocked += [path for path in parents if os.path.lexists(path) and not path.is_dir()]
        if target not in vacated and os.path.lexists(target):
            blocked.append(target)
    for path in blocked:
        if path.name == MANIFEST and path.is_file():
            try:
                read_manifest(path.parent)
            except InputError:
                raise Clash(f"{path} is damaged or not from this Sphyrna, so nothing beside it was replaced") from None
    if blocked:
        raise Clash(f"{blocked[0]} is not from a run, and was not replaced")
