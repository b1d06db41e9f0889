"""The table of estimands, in the order of the results."""

from twofold.estimands.difference import Difference
from twofold.estimands.estimand import Estimand, Request
from twofold.estimands.mean import Mean
from twofold.estimands.quantile import Quantile
from twofold.estimands.ratio import Ratio
from twofold.estimands.standardised import Standardised
from twofold.estimands.total import Total

_TABLE: tuple[type[Estimand], ...] = (Mean, Total, Difference, Quantile, Ratio, Standardised)
ESTIMANDS = {estimand.kind: estimand for estimand in _TABLE}


def requested(request: Request) -> tuple[Estimand, ...]:
    return tuple(estimand for kind in _TABLE for estimand in kind.asked(request))
