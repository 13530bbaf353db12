import numpy as np
import pytest
from matplotlib.figure import Figure
from support.circuits import fractions
from support.results import AWKWARD, every_result

from pisa_toolbox import FRM, InputError, Sweep, analyse, analyse_sweep, write_report

PLOTTED = [
    "Z",
    "PROJ",
    "estimate",
    "model",
    "selection",
    "bands",
    "scan",
    "analysis",
    "orbit",
    "swept",
    "cure",
    "ports",
    "loop",
    "adaptive",
]


def drawn(axes):
    """Rendering fails where a name is taken for mathematics."""
    panels = np.ravel(axes)
    panels[0].figure.draw_without_rendering()
    return panels


@pytest.mark.parametrize("name", PLOTTED)
def test_every_result_plots_on_its_own_axes_and_on_given_ones(name):
    result = every_result()[name]
    panels = drawn(result.plot())
    assert all(panel.has_data() for panel in panels)
    given = Figure().subplots(len(panels))
    assert list(np.ravel(result.plot(given))) == list(np.ravel(given))


def test_one_node_of_a_model():
    model = every_result()["model"]
    assert len(drawn(model.plot(node=AWKWARD))[0].lines) == 2
    zeros = drawn(model.plot_poles(node=(1, 1)))[0].lines[2].get_ydata()
    assert zeros * 2 * np.pi == pytest.approx(model.zeros(1, 1).imag)
    with pytest.raises(InputError, match="needs 3 axes"):
        model.plot(Figure().subplots(2))


@pytest.mark.parametrize("columns", [0, 2, 3])
def test_map_and_histogram(columns):
    parameters = {"a": [1, 2, 30], AWKWARD: ["x", AWKWARD, "x"], "c": [3, 2, 1]}
    sweep = Sweep(every_result()["sweep"].responses, dict(list(parameters.items())[:columns]))
    assert drawn(analyse_sweep(sweep).plot())[1].has_data()


def test_results_without_poles():
    blank = FRM(np.zeros(30), np.arange(30))
    assert drawn(analyse(blank).plot())[0].get_title() == "Verdict: inconclusive"
    sweep = Sweep([blank, blank[:, :, :2]], {"x": [1, 2]})
    assert "1 failed" in drawn(analyse_sweep(sweep).plot())[1].get_title()


@pytest.mark.parametrize("name", ["bands", "orbit", "swept", "cure", "ports"])
def test_reports_keep_names_as_text(name, tmp_path):
    write_report(every_result()[name], tmp_path / "page.html", title=AWKWARD)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x_\u03a9$ &amp;" in page
    assert "<b>" not in page


@pytest.mark.parametrize("name", ["analysis", "model", "swept", "cure", "loop", "PROJ"])
def test_a_notebook_shows_tables_with_names_as_text(name):
    html = every_result()[name]._repr_html_()
    assert "<table" in html
    assert "<b>" not in html


def test_a_slow_oscillation_among_many_traces_is_legible():
    freq = np.geomspace(1e3, 20e9, 300)
    slow, fast = 2 * np.pi * (6e4 + 6.8e5j), 2 * np.pi * (-1e8 + 1e10j)
    sizes = 10.0 ** -np.arange(0, 10, 0.25)[:, None]
    rows = sizes * fractions(freq, [slow, fast], np.c_[np.linspace(1e6, 2e6, 40), np.full(40, 1e9)])
    responses, poles, _ = drawn(analyse(FRM(rows, freq)).plot())
    labels = [text.get_text() for text in responses.get_legend().get_texts()]
    assert len(labels) <= 5
    assert "Oscillates at 680 kHz" in labels
    assert poles.transLimits.transform(poles.transScale.transform([(6e4, 6.8e5)]))[0, 1] > 0.1
