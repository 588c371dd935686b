"""The notes on estimates."""

from __future__ import annotations

fixed = "fixed"
end_at_bound = "{side} end at a bound ({value:.3g}): {reason}"
end_not_closed = "{side} end {status}: {reason}"


def no_estimate(limits: list[str]) -> str:
    return f"no estimate: {' and '.join(limits)}"
