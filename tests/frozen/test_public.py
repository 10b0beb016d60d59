from tests.frozen import surface


def test_no_public_name_is_gone_and_each_new_one_is_frozen():
    current, frozen = surface.current(), surface.frozen()
    assert sorted(frozen - current) == [], "programs rely on these; put them back"
    assert sorted(current - frozen) == [], "run python -m tests.frozen.surface"
