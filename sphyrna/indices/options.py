"""What a user can say about a table of sets."""

from pydantic import Field

from sphyrna.inputs.records import RecordOptions


class SetOptions(RecordOptions):
    """How to read a table with one row for each set, tow or trip."""

    year: str | None = Field(default=None, description="Column of years or dates.")
    catch: str | None = Field(default=None, description="Column of each set's catch, with 0 for an empty set.")
    effort: str | None = Field(default=None, description="Column of each set's effort; 'none' if all sets are alike.")
    divide_by_effort: bool = Field(
        default=False, description="Divide the catch by effort even if it looks like a rate."
    )
    blank_catch_as_zero: bool = Field(default=False, description="Read a blank catch as an empty set.")
    factors: tuple[str, ...] = Field(
        default=(), description="Columns of categories to adjust for, such as area,vessel."
    )
    covariates: tuple[str, ...] = Field(
        default=(), description="Columns of numbers to adjust for linearly, such as depth."
    )
    drop_invalid: bool = Field(default=False, description="Leave out rows with a missing or impossible value.")
