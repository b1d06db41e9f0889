import numpy as np
import pytest

from dashboard.screens import checked, estimated, finish, show, uploaded, widget
from studies import survey

SHORT = {"trees": 20, "chains": 2, "burn_in": 10, "draws": 25, "thin": 1}


@pytest.mark.parametrize(
    ("changes", "code", "button"),
    [
        ({"imputation.errors": "normal"}, "normal_errors", "Let the errors suit the outcome"),
        ({"bart": SHORT}, "not_converged", "Sample until it settles"),
        (
            {"bart": {**SHORT, "extend": True, "budget": 1}},
            "not_converged",
            "Raise the budget to 16",
        ),
    ],
)
def test_a_warnings_button_mends_it(changes, code, button):
    d = survey()
    settings = {"analysis.estimators": ["mi-bart"], "design": {}, **changes}
    workspace = estimated(
        uploaded(d.assign(y=np.exp(d.y - 0.2 * d.age).where(d.index % 2 == 0)), settings)
    )
    assert code in [notice.code for notice in workspace.results().warnings]
    checked(widget(show("estimates", workspace), "button", button).click().run())
    results = finish(workspace).results()
    assert results.fits
    assert code not in [notice.code for notice in results.warnings]
    captions = " ".join(caption.value for caption in show("estimates", workspace).caption)
    assert "on a transformed scale" in captions
