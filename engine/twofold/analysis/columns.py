from twofold.preparing.columns import NO, YES, Columns  # noqa: F401
