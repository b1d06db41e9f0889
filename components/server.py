"""Streamlit's server, kept from calling out and from putting uploads on disk.

`twofold` runs this file in place of the `streamlit` command.
"""

from starlette.formparsers import MultiPartParser
from streamlit import net_util


def confine() -> None:
    # On meeting a page from another origin, Streamlit asks a site on the internet for this
    # machine's public address, and no setting stops it. Twofold's own pages need neither address.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    # Zero means that an upload never spills from memory into a temporary file.
    MultiPartParser.spool_max_size = 0


if __name__ == "__main__":
    from streamlit.web.cli import main

    confine()
    main(prog_name="streamlit")
