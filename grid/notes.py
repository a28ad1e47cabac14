"""The grid's notes and warnings for the user: what was inferred, repaired or failed."""

MOST_NOTES = 100
WARNING = "Warning: "


class Notes:
    """A bounded list of sentences."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.warnings: list[str] = []

    def warn(self, line: str) -> None:
        """A reason not to believe the frequency of a closed loop."""
        self.warnings.append(line)
        self.add(f"{WARNING}{line}")

    def extend(self, other: "Notes") -> None:
        self.warnings += other.warnings
        for line in other.lines:
            self.add(line)

    def add(self, line: str) -> None:
        if len(self.lines) < MOST_NOTES:
            self.lines.append(line)
        elif len(self.lines) == MOST_NOTES:
            self.lines.append("Further notes on the grid are left out.")


def some(names: list[str], most: int = 8) -> str:
    """The first few names, for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
