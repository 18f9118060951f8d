"""How long to leave a server alone after it has failed."""

_FIRST_SECONDS, _LONGEST_SECONDS = 5, 300


def backoff_seconds(failures: int) -> int:
    """After this many failures in a row: 5, 10, 20 and so on, up to five minutes."""
    return min(_FIRST_SECONDS << (failures - 1), _LONGEST_SECONDS)
