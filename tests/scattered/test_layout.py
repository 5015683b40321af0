import numpy as np
import pytest

from potfield_inv.scattered.layout import Coverage, best_turn, separate_blocks


def lines(count, length, step=20):
    return (np.arange(0, length, step) + 200j * np.arange(count)[:, None]).ravel()


BLOCK = lines(15, 3000)


@pytest.mark.parametrize("angle", [0, 0.6])
@pytest.mark.parametrize(
    "place",
    [
        BLOCK,
        lines(4, 600),
        lines(6, 60_000),
        np.r_[BLOCK, 4e5],
        np.r_[BLOCK, BLOCK + 1e5j],
        np.r_[lines(6, 30_000), 1j * lines(6, 30_000) - 400],
    ],
    ids=["block", "small", "corridor", "wild fix", "second block", "bend"],
)
def test_the_line_spacing_comes_from_the_neighbourhoods(place, angle):
    coverage = Coverage.of(place * np.exp(1j * angle))
    assert coverage.spacing == pytest.approx(200, rel=0.3)
    assert coverage.length == pytest.approx(20 * len(place), rel=0.5)


def test_one_line_has_no_spacing():
    assert Coverage.of(lines(1, 5000) * np.exp(1j)).spacing == 0


def test_far_blocks_and_wild_fixes_are_told_apart():
    place = np.r_[BLOCK, BLOCK[:600] + 4e4, 3e5j, -1e6]
    blocks = separate_blocks(place)
    assert list(map(len, blocks[:2])) == [len(BLOCK), 600]
    assert blocks[0].max() == len(BLOCK) - 1


@pytest.mark.parametrize("seed", range(5))
def test_stations_that_were_read_many_times_are_one_block(seed):
    rng = np.random.default_rng(seed)
    stations = np.repeat(rng.uniform(0, 1000, (25, 2)), 12, axis=0)
    assert len(separate_blocks(rng.normal(stations, 0.5) @ (1, 1j))) == 1


def test_a_corridor_is_turned_along_an_axis():
    place = lines(6, 60_000) * np.exp(0.61j)
    turned = place * best_turn(place)
    assert min(np.ptp(turned.real), np.ptp(turned.imag)) < 1.2 * 1000
