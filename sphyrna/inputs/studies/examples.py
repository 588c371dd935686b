"""The example series that ship with the package."""

from pathlib import Path

EXAMPLES = {
    "albacore": "albacore.csv",
    "hake": "hake.csv",
    "hammerhead-simulated": "hammerhead_simulated.csv",
    "sets-simulated": "sets_simulated.csv",
    "tags-simulated": "tags_simulated.csv",
    "three-stocks-simulated": "three_stocks_simulated.csv",
}


def example_folder() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "data"


def locate(name: str | Path, folder: Path) -> Path:
    """The file of that name in `folder`, or else the example of that name."""
    path = folder / Path(name).expanduser()
    return example_folder() / EXAMPLES[str(name)] if str(name) in EXAMPLES and not path.is_file() else path
