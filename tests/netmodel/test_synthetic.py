import numpy as np
import pytest

from netmodel import InputError, diurnal, gravity, load_network
from netmodel.demands import series_of
from netmodel.synthetic import with_noise
from scenarios import load_scenario
from tests.builders import duplex

PAIR = duplex(("a", "b", 1e9))


def from_a(rates, back=0):
    return series_of(PAIR, np.array([[[0, rate], [back * bool(rate), 0]] for rate in rates], dtype=float))


def test_a_diurnal_series_has_a_daily_cycle_noise_and_bursts():
    network = load_network("topozoo/Abilene")
    relative = diurnal(network, 7 * 288).rates[:, network.remote] / gravity(network).rates[network.remote]
    totals = relative.mean(axis=1)
    waves = np.abs(np.fft.rfft(totals - totals.mean()))
    assert (waves.argmax(), totals.mean()) == (7, pytest.approx(1, abs=0.05))
    assert np.median(np.abs(np.diff(np.log(relative), axis=0))) > 0.05
    # Noise alone triples a demand within five minutes less than once in 10¹² steps.
    assert (relative[1:] > 3 * relative[:-1]).sum() > 100


def test_the_seed_decides_and_a_longer_series_begins_with_the_shorter():
    assert np.array_equal(diurnal(PAIR, 9, seed=1).rates[:4], diurnal(PAIR, 4, seed=1).rates)
    assert not np.array_equal(diurnal(PAIR, 4, seed=2).rates, diurnal(PAIR, 4, seed=1).rates)
    with pytest.raises(InputError, match="at least 1"):
        diurnal(PAIR, 0)


def test_a_scenario_plays_the_rest_of_its_own_diurnal_series(write):
    phase = "{name: day, traffic: {file: diurnal, from: 20000103-0025}}"
    demands = "{model: diurnal, intervals: 8, fit: 0.5}"
    text = f"{{topology: topozoo/Abilene, seed: 3, demands: {demands}, schemes: [ecmp], phases: [{phase}]}}"
    scenario = load_scenario(write("a.scenario.yaml", text))
    whole = diurnal(scenario.network, 8, seed=3).rates
    assert np.array_equal(scenario.demands.series.rates, whole[:4])
    assert np.array_equal(scenario.phases[0].traffic.played.rates, whole[5:])


def test_noise_follows_each_pairs_steps_and_spares_gaps():
    # Without the gap, the steps are +1, +1, +7 and +7: their deviation is 3, and that of the rates over 6.
    past = from_a([10, 11, 0, 12, 19, 26], back=5)
    noisy = with_noise(from_a([0, *[1000] * 4000, *[0.001] * 1000], back=5), past, 2, seed=0).rates
    assert (noisy[1:4001, 0, 1].mean(), noisy[1:4001, 0, 1].std()) == pytest.approx((1000, 6), abs=0.25)
    assert (noisy[0].sum(), set(noisy[1:, 1, 0]), noisy.min()) == (0, {5}, 0)
    assert np.mean(noisy[4001:, 0, 1] == 0) == pytest.approx(0.5, abs=0.05)
