"""The process that runs PyMC-BART chains: one pickled job in, pickled messages out.

The job is (model, columns, schedule, chain numbers). A message is (chain, fraction done),
(chain, result) or (chain, the `Notice` of what was wrong with the settings).
"""

import os
import pickle
import sys
from functools import partial

from twofold.notices import InputError


def main() -> None:
    # Whatever a library prints must stay out of the messages.
    messages = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(chain: int, message: object) -> None:
        # If the parent is gone this raises, and so ends the process.
        pickle.dump((chain, message), messages)
        messages.flush()

    model, columns, schedule, chains = pickle.load(sys.stdin.buffer)
    try:
        from twofold.bart.pymc_chain import run_chain
    except OSError:
        # ArviZ 0.x renames a file on the day's first import, and two workers can collide there.
        from twofold.bart.pymc_chain import run_chain

    for chain in chains:
        try:
            send(chain, run_chain(model, columns, schedule, chain, partial(send, chain)))
        except InputError as error:
            send(chain, error.notice)
            return


if __name__ == "__main__":
    main()
