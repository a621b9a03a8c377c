"""The options of `connect`."""

import pytest

import quiredb


@pytest.mark.parametrize("limit", [None, 0, 50_000, "64KB", "1.5 gib"])
def test_a_memory_limit_changes_no_result(path, limit):
    with quiredb.connect(path, memory_limit=limit) as db:
        rows = db.execute("select n from range(0, 5000) as n order by -n").fetchall()
    assert rows == list(reversed(range(5000)))


@pytest.mark.parametrize(
    ("limit", "error"),
    [("256", ValueError), ("lots", ValueError), (-1, ValueError), (1.5, TypeError), (True, TypeError)],
)
def test_a_memory_limit_that_is_no_size_is_refused(path, limit, error):
    with pytest.raises(error, match="memory_limit"):
        quiredb.connect(path, memory_limit=limit)
    assert not path.exists()
