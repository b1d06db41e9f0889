"""The slowest files start first, so that no core waits for them at the end."""

import os

# No test saves work in the home folder. Those of saving switch it on, in folders of their own.
os.environ["TWOFOLD_AUTOSAVE"] = "off"

SLOWEST = (
    *("test_browser", "test_screens", "test_pymc_workers", "test_pymc_estimators"),
    *("test_pymc_posterior", "test_estimators", "test_runner", "test_cli", "test_cluster"),
)


def pytest_collection_modifyitems(items):
    rank = {name: position for position, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
