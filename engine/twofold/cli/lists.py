"""Options that hold several values, separated by commas."""


def values_in(text: str) -> list[str]:
    """A value that holds a comma goes in double quotes. Blank values keep their places."""
    import csv

    line = " ".join(text.splitlines())
    return [value.strip() for value in next(csv.reader([line], skipinitialspace=True), [])]


def names_in(text: str) -> list[str]:
    """As `values_in`, without the blanks."""
    return [name for name in values_in(text) if name]
