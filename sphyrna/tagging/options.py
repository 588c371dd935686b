"""What a user can say about a table of tag recaptures."""

from typing import Literal

from pydantic import Field

from sphyrna.inputs.records import RecordOptions


class TagOptions(RecordOptions):
    """How to read a table with one row for each recaptured animal."""

    release_length: str | None = Field(default=None, description="Column of lengths at release.")
    recapture_length: str | None = Field(default=None, description="Column of lengths at recapture, in the same unit.")
    release_scale: float | None = Field(
        default=None, gt=0, description="Multiplier that brings release lengths to that unit, such as 2.54."
    )
    years_at_liberty: str | None = Field(default=None, description="Column of times at liberty.")
    release_date: str | None = Field(default=None, description="Column of release dates or decimal years.")
    recapture_date: str | None = Field(default=None, description="Column of recapture dates or decimal years.")
    time_unit: Literal["years", "quarters", "months", "weeks", "days", "hours"] | None = Field(
        default=None, description="Unit of times given as numbers, if it is not years and the header does not say."
    )
    group: str | None = Field(default=None, description="Column of groups, such as site or sex; 'none' pools them all.")
    covariate: str | None = Field(default=None, description="Column with a number for each group, such as temperature.")
    drop_negative: bool = Field(default=False, description="Leave out animals that were shorter at recapture.")
    drop_invalid: bool = Field(default=False, description="Leave out rows with a missing or impossible value.")
