"""A ceilometer's bases stay with their layers."""

import numpy as np

from detection.methods.base import FoundLayer
from detection.methods.tracker.cloud_bases import CloudBases


def layer(identity, speed_per_km=None, order_known=True):
    wind = None if speed_per_km is None else np.array([speed_per_km / 1000, 0])
    return FoundLayer(np.ones((1, 1)), None, wind=wind, identity=identity, order_known=order_known)


CUMULUS, DECK = layer(1, 14), layer(2, 2)


def heights(*steps):
    bases, found = CloudBases(), []
    for minute, (reading_m, layers) in enumerate(steps):
        bases.update(reading_m, 60 * minute)
        found.append(bases.assign(layers, 60 * minute))
    return found


def test_a_deck_keeps_its_base_when_the_cumulus_under_it_is_lost():
    both = (650, 7000)
    found = heights((both, [CUMULUS, DECK]), (both, [DECK]), (both, [CUMULUS]))
    assert found == [[650, 7000], [7000], [650]]


def test_speed_decides_where_the_order_is_unknown():
    layers = [layer(1, 2, order_known=False), layer(2, 14, order_known=False)]
    assert heights(((650, 7000), layers)) == [[7000, 650]]


def test_one_base_goes_to_the_layer_that_it_fits():
    assert heights(((7000,), [CUMULUS, DECK])) == [[None, 7000]]
    assert heights(((650,), [CUMULUS, DECK])) == [[650, None]]


def test_no_layer_is_given_an_impossible_speed():
    assert heights(((7000,), [CUMULUS])) == [[None]]


def test_a_layer_with_no_wind_does_not_take_the_base_of_a_hidden_one():
    assert heights(((650,), [CUMULUS]), ((650,), [layer(3)])) == [[650], [None]]


def test_a_base_follows_its_readings_holds_through_gaps_and_then_expires():
    readings = [(650,), (720,), *[()] * 25]
    found = [one for (one,) in heights(*((reading, [CUMULUS]) for reading in readings))]
    assert found[:10] == [650] + [720] * 9
    assert found[-1] is None
