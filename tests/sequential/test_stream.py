"""What a stream takes for a point, when there are several sensors."""

import numpy as np
import pytest

import eucsep as es
from eucsep.sequential.detector import frame
from tests.sequential.plants import oscillator


def test_one_nan_says_that_all_sensors_are_missing():
    detector = es.design(oscillator(), 12, "step", 0.1)
    y = oscillator().simulate(12, shape="step", onset=5, magnitude=20, rng=0)
    y[4:7] = np.nan
    stream = detector.stream()
    alarms = [stream.update(np.nan if np.isnan(point).all() else point) for point in y]
    assert any(alarms) and frame(filter(None, alarms)).equals(detector.scan(y))


@pytest.mark.parametrize(("value", "cause"), [(1.0, "2 number"), (np.nan, "contains NaN")])
def test_one_number_is_refused_and_so_is_a_gap_by_the_papers_rules(value, cause):
    with pytest.raises(ValueError, match=cause):
        es.design(oscillator(), 4, "step", method="scheme2").stream().update(value)
