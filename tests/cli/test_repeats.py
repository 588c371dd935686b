"""No repeated option is dropped."""

from pathlib import Path

import pytest
import typer
from pydantic import BaseModel, Field

from sphyrna.cli import main
from sphyrna.cli.flags import conditions, flags_of

COMMANDS = typer.main.get_command(main.application(main.COMMANDS)).commands


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_that_takes_a_value_collects_them_all(command):
    options = [one for one in COMMANDS[command].params if one.param_type_name == "option" and not one.is_flag]
    assert options
    assert [one.name for one in options if not one.multiple] == []


@pytest.mark.parametrize(
    "arguments",
    [
        "compare hake --seed 1 --seed 2",
        "compare hake --out 1 --out 2",
        "check hake --year 1 --year 2",
        "check hake --timing CPUE=1 --timing CPUE=2",
        "simulate hake --replicates=1 --replicates=2",
        "standardize sets.csv --catch 1 --catch 2",
        "report run --table 1 --table 2",
    ],
)
def test_two_values_for_one_setting_are_refused(sphyrna, arguments):
    status, _, errors = sphyrna(*arguments.split())
    assert status == 2
    assert "is given as both '1' and '2'" in errors


def test_lists_are_combined_and_a_value_may_be_repeated(sphyrna, monkeypatch):
    given = {}
    monkeypatch.setattr("sphyrna.cli.commands.run", lambda function, data, **arguments: given.update(arguments))
    flags = "--estimators a,b --estimators c --F 0.1 --f 0.2 --seed 0 --seed 0 --timing a=0 --timing b=1,a=0 --level .9"
    assert sphyrna("project", "hake", *flags.split())[0] == 0
    assert (given["estimators"], given["F"], given["seed"]) == ("a,b,c", [0.1, 0.2], 0)
    assert (given["read"], given["fit"]) == ({"timing": {"a": "0", "b": "1"}}, {"level": 0.9})
    assert given["out"] == Path("sphyrna-results")


def test_paths_are_not_split_at_commas():
    class Options(BaseModel):
        files: tuple[Path, ...] = Field(default=(), description="Files.")

    assert flags_of("read", Options, "")[0].value(["north, 2020.csv", "b.csv"]) == ["north, 2020.csv", "b.csv"]


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (["area=a,area=b", "sex=F,"], ["area=a", "area=b", "sex=F"]),
        (["year>=2000, year<2010,area!=south"], ["year>=2000", "year<2010", "area!=south"]),
        (["species=Shark, blue,depth<=1,5"], ["species=Shark, blue", "depth<=1,5"]),
        (["length, cm>50"], ["length, cm>50"]),
    ],
)
def test_a_comma_parts_conditions_only_where_another_follows(given, meant):
    assert conditions(given) == meant


@pytest.mark.parametrize("command", COMMANDS)
def test_no_two_settings_have_one_flag(command):
    flags = [flag for parameter in COMMANDS[command].params for flag in parameter.opts]
    assert len(flags) == len(set(flags))
