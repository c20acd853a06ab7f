import pytest

from lagrange.search.session import Session


@pytest.fixture(autouse=True)
def without_the_general_heuristics(monkeypatch):
    """They follow the dual methods, would take most of these tests' time, and have their own."""
    monkeypatch.setattr(Session, "_look_for_solutions", lambda *_, **__: None)
