"""The picture of how the set-points act."""

import numpy as np
from matplotlib.figure import Figure

from cosim.report.learned import Subject, _respond


def test_a_curve_that_runs_off_far_from_the_data_does_not_set_the_scale():
    values, subject = np.linspace(0, 1, 21), Subject({}, {"T": {"min": 20}}, {}, {})
    wild = [np.exp(30 * values) - 2, 0.1 * np.exp(90 * values)]
    sound = [8 * values - 9, 0.002 + values]
    curves = [{"values": values, "signals": {"T": own}} for own in (wild, sound)]
    _respond(panels := Figure().subplots(1, 2, sharey=True), curves, "T", subject)
    low, high = panels[0].get_ylim()
    assert 10 < low < 20 and 29 < high < 40
    assert np.isnan(panels[0].lines[0].get_ydata()[-1])
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), 29 - 8 * values)
    band = panels[0].collections[0].get_paths()[0].vertices[:, 1]
    assert -100 < band.min() < low and high < band.max() < 100
