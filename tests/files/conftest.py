import pytest

from twofold.io.formats import isolation


@pytest.fixture
def in_process(monkeypatch):
    """Spares each read the start of a child process, and lets it see changed limits."""

    def call(read, data, name, *arguments):
        with isolation.reporting_damage(name):
            return read(data, name, *arguments)

    monkeypatch.setattr(isolation, "isolated", call)
