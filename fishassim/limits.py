"""Limits far above real use, so that a wrong file or a slip of the keyboard fails at once."""

from fishassim.errors import InputError

LIMITS = {
    "bytes in a file": 20_000_000,
    "years": 2_000,
    "classes": 100,
    "columns": 2_000,
    "fleets": 50,
    "hidden states a year": 250,
    "bytes unpacked": 300_000_000,
    "objects in an R file": 3_000_000,
    "chains": 64,
    "draws": 100_000,
    "stored values": 500_000_000,
    "simulated values": 200_000_000,
    "replicates": 1_000_000,
}


def within_limit(what: str, count: float, place: str) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{place}: {count:,.0f} {what} is over the limit of {LIMITS[what]:,}. "
            "Check for a slip, or use less."
        )
