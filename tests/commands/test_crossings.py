"""A quick share of the seeded problems of cross.py, which cross the features and have exact answers."""
import cross
import pytest
from conftest import BUILD

# Between them they have all applications, dimensions, cell shapes and families, and several ranks.
SEEDS = [1, 2, 3, 4, 5, 6, 7, 9, 10, 12, 13, 14, 15, 17, 18, 19, 20, 23, 25, 26, 33, 34, 36, 43, 44]
# A potential meets an interface that a flow crosses.
SEEDS += [184]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_crossing_is_right(seed, tmp_path):
    report = cross.judge(cross.make(seed), BUILD / "bin", tmp_path / "case")
    assert report["verdict"] == "right", report


@pytest.mark.parametrize("disguise", ["site", "trace", "dense", "fast", "microns"])
def test_a_disguise_changes_nothing(disguise, tmp_path):
    plain, disguised = (cross.make(15, name) for name in ("plain", disguise))
    expected = cross.judge(plain, BUILD / "bin", tmp_path / "plain")["errors"]
    found = cross.judge(disguised, BUILD / "bin", tmp_path / "disguised")["errors"]
    assert all(found[name] <= 5 * expected[name] + plain.tolerance / 10 for name in expected)
