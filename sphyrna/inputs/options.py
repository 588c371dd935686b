"""What a user can say about a file when its headers do not say it."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator


def option(name: str, value: str | None = None) -> str:
    """Name an option in a message, as a flag and, where a study's ``[read]`` section has it, as a key."""
    flag = "--" + name.replace("_", "-") + (f" {value}" if value else "")
    return f"{flag} (study key read.{name})" if name in ReadOptions.model_fields else flag


class TableOptions(BaseModel):
    """How to read any table. Whatever is left unset is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    sheet: str | None = Field(default=None, description="Workbook sheet to read, by name or by position from 1.")
    encoding: str | None = Field(default=None, description="Text encoding, such as cp1250, if the file is not Unicode.")
    delimiter: str | None = Field(default=None, description="Column separator: one character, or tab or space.")
    decimal: Literal["point", "comma"] | None = Field(default=None, description="Decimal mark, if 1.234 is ambiguous.")
    header_row: str | None = Field(
        default=None, pattern=r"^[1-9][0-9]{0,6}$", description="Row of the column names, from 1."
    )
    missing: tuple[str, ...] = Field(default=(), description="Further codes that mean a missing value, such as -999.")
    where: tuple[str, ...] = Field(default=(), description="Keep only the rows that match, such as region=3LNO.")
    simulated: bool = Field(default=False, description="Label the data as simulated in every report.")

    @field_validator("*", mode="before")
    @classmethod
    def _accept_shorthand(cls, value: Any, info: ValidationInfo) -> Any:
        """Let a study write ``catch = "landings"`` for a list of one, and ``decimal = ","``."""
        if info.field_name == "decimal" and value in (".", ","):
            return "point" if value == "." else "comma"
        if info.field_name == "where" and isinstance(value, dict):
            listed = {name: kept if isinstance(kept, list | tuple) else [kept] for name, kept in value.items()}
            return tuple(f"{name}={one}" for name, kept in listed.items() for one in kept)
        if get_origin(cls.model_fields[str(info.field_name)].annotation) is not tuple:
            return value
        if value is None:
            return ()
        return (value,) if isinstance(value, str | int | float | Path) else value


class ReadOptions(TableOptions):
    """How to read catches and indices: the ``[read]`` section of a study."""

    roles: dict[str, str] = Field(
        default_factory=dict, description="What columns are, such as SE=index, tows=ignored or 'sd=se of cpue'."
    )
    year: str | None = Field(default=None, description="Column of years.")
    years: str | None = Field(default=None, description="The only years to read, such as 1990-2015, or 1990- onwards.")
    catch: tuple[str, ...] = Field(default=(), description="Columns of catch, which are summed.")
    catch_scale: dict[str, Annotated[float, Field(gt=0)]] = Field(
        default_factory=dict, description="Multipliers that bring catch columns to one unit, such as discards_kg=0.001."
    )
    fleet: str | None = Field(default=None, description="Column of fleets, whose rows of catch are to be summed.")
    fleets: tuple[str, ...] = Field(default=(), description="The only fleets of that column to add up.")
    blank_catch_as_zero: bool = Field(default=False, description="Read a blank as zero if another fleet has a catch.")
    indices: tuple[str, ...] = Field(default=(), description="The only columns, or series, to use as indices.")
    ignore: tuple[str, ...] = Field(default=(), description="Columns, or series, to leave out.")
    effort: tuple[str, ...] = Field(
        default=(), description="Column of effort, or one per catch column; catch divided by effort becomes an index."
    )
    stock: tuple[str, ...] = Field(default=(), description="Columns that name the stock, such as species,region.")
    stocks: tuple[str, ...] = Field(default=(), description="The only stocks to read.")
    skip_unusable: bool = Field(default=False, description="Leave out the stocks that cannot be used, and list them.")
    series: tuple[str, ...] = Field(default=(), description="Long layout: columns that together name the index.")
    value: str | None = Field(default=None, description="Long layout: column of index values.")
    se: str | None = Field(default=None, description="Long layout or one index: column of log-scale standard errors.")
    cv: str | None = Field(default=None, description="Long layout or one index: column of CVs.")
    se_scale: Literal["log", "natural"] | None = Field(
        default=None, description="Whether standard errors and deviations are on the log scale or in the index's unit."
    )
    limit_level: float | None = Field(
        default=None, ge=0.5, lt=1, description="Take errors from confidence limits of this level, such as 0.95."
    )
    index_file: tuple[Path, ...] = Field(default=(), description="Files of indices, joined to the catches on year.")
    index_sheet: str | None = Field(default=None, description="Sheet of indices, in the index or catch file.")
    se_file: Path | None = Field(default=None, description="File of log-scale standard errors, a column per index.")
    se_sheet: str | None = Field(default=None, description="Sheet of standard errors, in the SE or catch file.")
    zero_as_missing: bool = Field(default=False, description="Treat index values of zero as missing.")
    timing: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        default_factory=dict, description="Fraction of the year gone when an index is measured, such as survey=0.5."
    )

    @field_validator("years", mode="before")
    @classmethod
    def _one_spelling_of_years(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        found = re.fullmatch(r"\s*(\d{0,4})\s*(?:[-–:,]|\.\.|to)\s*(\d{0,4})\s*", text)
        if not found or not any(found.groups()) or int(found[1] or 0) > int(found[2] or 9999):
            raise ValueError("give the first and the last year, as in 1990-2015, or one of them, as in 1990-")
        return f"{found[1]}-{found[2]}"

    @property
    def year_range(self) -> range:
        """The years to read."""
        first, _, last = (self.years or "-").partition("-")
        return range(int(first or 0), int(last or 9999) + 1)
