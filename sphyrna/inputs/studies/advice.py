"""The ``[advice]`` table: what is caught before the advice year, and the rule for that year."""

# pydantic copies each default.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from sphyrna.inputs.studies.model_options import NotNegative
from sphyrna.inputs.studies.section import Section

Fractile = Annotated[float, Field(ge=0.01, le=0.99)]
_ICES_2025 = {"breakpoints": 0.5, "limit": 0.3, "catch_fractile": 0.35}


class AdviceSettings(Section):
    """Breakpoints and the limit are values of B/Bmsy. A fractile below 0.5 is the cautious side of each quantity."""

    year: int | None = Field(default=None, description="The year of the advice; that after the interim unless given.")
    # The catch of every year between the last catch and that year, or of each in turn.
    interim_catch: tuple[NotNegative, ...] = Field(
        default=(), description="The catches before that year; F goes on as it was unless given."
    )
    # Named series of catches, for the advice year and those after it, each projected as a policy.
    catches: dict[str, Annotated[tuple[NotNegative, ...], Field(min_length=1)]] = {}
    rule: Literal["ices"] | None = Field(default=None, description="ices, for ICES's rule of 2025.")
    breakpoints: tuple[NotNegative, NotNegative] = Field(
        default=(0.0, 0.0), description="The B/Bmsy at which F is zero, and that at which it reaches Fmsy."
    )
    limit: NotNegative = Field(default=0.0, description="The B/Bmsy below which there is no catch.")
    catch_fractile: Fractile = Field(default=0.5, description="Of the catch; 0.5 unless given. Lower is cautious.")
    F_fractile: Fractile = Field(default=0.5, description="Of F/Fmsy, likewise.")
    B_fractile: Fractile = Field(default=0.5, description="Of B/Bmsy, likewise.")

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, values: Any) -> Any:
        return _ICES_2025 | values if isinstance(values, dict) and values.get("rule") == "ices" else values

    @field_validator("interim_catch", mode="before")
    @classmethod
    def _one_for_every_year(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int | float) else value

    @field_validator("breakpoints", mode="wrap")
    @classmethod
    def _from_zero_and_in_order(cls, value: Any, convert: Any) -> tuple[float, float]:
        values = [value] if isinstance(value, int | float) else value
        low, high = convert((0.0, *values) if isinstance(values, list | tuple) and len(values) == 1 else values)
        if low > high:
            raise ValueError("give the B/Bmsy at which F reaches zero first, and then that at which F starts to fall")
        return low, high

    def share_of_F(self, B_Bmsy: float) -> float:
        """The hockey stick."""
        low, high = self.breakpoints
        if B_Bmsy < max(low, self.limit):
            return 0.0
        return 1.0 if B_Bmsy >= high else (B_Bmsy - low) / (high - low)
