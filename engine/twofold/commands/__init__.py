"""The subcommands of `twofold`. Each has `HELP`, `add_arguments` and `run`."""
