import io
import itertools

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

from booktools import grid
from loopbook.views import Control, Curve, Explorer, Panel, View, explore, legend
from loopbook.views.explorer import format_value
from loopbook.views.explorer_figure import STROKES, ExplorerFigure
from loopbook.views.explorers import explorer_names, load_explorer
from loopbook.views.style import STYLE

EVERY_EXPLORER = pytest.mark.parametrize("name", explorer_names())


def corners(explorer):
    """Both ends of every slider, with every entry of every menu."""
    choices = [c.values if c.is_menu else (c.values[0], c.values[-1]) for c in explorer.controls]
    return [dict(zip(explorer.defaults, v, strict=True)) for v in itertools.product(*choices)]


@pytest.mark.slow
@EVERY_EXPLORER
def test_every_corner_shows_a_run(name):
    explorer = load_explorer(name)
    for settings in corners(explorer):
        view = explorer.view(**settings)
        assert view.curves, (settings, view.note)
        assert not any("nan" in text.split() for text in view.metrics.values()), settings
        for curve in view.curves:
            assert np.shape(curve.x) == np.shape(curve.y), settings
            assert np.isfinite(curve.y).all() or view.note or view.failure, settings


@pytest.mark.slow
@EVERY_EXPLORER
def test_the_default_fits_its_axes(name):
    explorer = load_explorer(name)
    for curve in explorer.view().curves:
        low, high = explorer.panels[curve.panel].y_range
        assert np.all((low <= np.asarray(curve.y)) & (np.asarray(curve.y) <= high)), curve.label


@EVERY_EXPLORER
def test_every_slider_has_five_stops_and_the_panels_a_caption(name):
    explorer = load_explorer(name)
    assert explorer.caption
    for slider in (control for control in explorer.controls if not control.is_menu):
        assert len(slider.values) >= 5, slider.name
        assert len(slider.page_values) >= 5 or len(slider.page_values) == 1, slider.name


@pytest.mark.slow
@EVERY_EXPLORER
def test_live_controls_redraw_and_reset(name):
    live, control = explore(name), load_explorer(name).controls[0]
    default = bytes(live.image.value)
    live.controls[control.name].value = next(v for v in control.values if v != control.default)
    assert bytes(live.image.value) != default
    live.reset.click()
    assert bytes(live.image.value) == default
    assert live.controls[control.name].value == control.default


def line(slope):
    if slope < 0:
        raise ValueError("<b>slope</b> is negative")
    return View([Curve(0, "line", [0, 0.5, 1], [0, np.nan, slope])], failure="<i>" * (slope > 2))


TOY = Explorer(
    controls=[Control("slope", "Slope", [-1, 1, 2, 3], 1, page=[-1, 1, 2])],
    panels=[Panel("x", "y", (0, 1), (0, 2))],
    compute=line,
    description="A line.",
)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


@pytest.mark.slow
def test_a_redrawn_picture_equals_one_drawn_whole():
    default, kinds = TOY.view(), ("line", "steps", "points")
    views = [
        TOY.view(slope=3),  # the same legend, with a note and a failure
        View([Curve(0, kind, [0, 1], [0, i / 4], kind) for i, kind in enumerate(kinds)]),
        *(View([Curve(0, "steps", [0, 1], [0, 1], kind)]) for kind in STROKES),
        *(View([Curve(0, "points", [0], [0], "points", [size])]) for size in (4, 12)),
        TOY.view(slope=-1),  # nothing to draw
        default,
    ]
    reused = ExplorerFigure(TOY, default)
    for view in views:
        redrawn = pixels(reused.png(view))
        with mpl.rc_context(STYLE):
            legend(reused.figure)
            reused.figure.savefig(whole := io.BytesIO())
        reused.figure.legends.clear()
        np.testing.assert_array_equal(redrawn, pixels(whole.getvalue()))
    assert reused.png(views[1]) == ExplorerFigure(TOY, default).png(views[1])


def test_a_refused_setting_is_explained_as_text():
    live = explore(TOY)
    live.controls["slope"].value = -1
    assert "cannot run: &lt;b&gt;slope&lt;/b&gt; is negative" in live.report.value


def test_a_failure_is_an_alert_and_a_curve_off_the_axes_is_named():
    live = explore(TOY)
    assert (live.alert.value, TOY.view(slope=2).note) == ("", "")
    live.controls["slope"].value = 3
    assert "<b>&lt;i&gt;</b>" in live.alert.value
    assert "“line” leaves the axes and reaches 3." in live.report.value


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e7, "10⁷"), (2.5e-5, "2.5 × 10⁻⁵"), (30000, "30,000"), (-0.25, "−0.25"), (np.inf, "∞")],
)
def test_values_are_written_as_people_write_them(value, text):
    assert format_value(value) == text


def test_the_grid_holds_each_setting_in_order():
    data = grid.build_grid(TOY)
    assert data["runs"][0]["curves"] == []
    ends = [data["arrays"][run["curves"][0][2]] for run in data["runs"][1:]]
    assert ends == [(0, None, grid.LEVELS / 2), (0, None, grid.LEVELS)]


def test_the_cache_lasts_until_the_library_changes(tmp_path, monkeypatch):
    loads = []
    monkeypatch.setattr(grid, "load_explorer", lambda name: loads.append(name) or TOY)
    library = tmp_path / "library"
    library.mkdir()
    for source, expected in (("gain = 1", 1), ("gain = 1", 1), ("gain = 2", 2)):
        (library / "plant.py").write_text(source)
        grid.cached_files("toy", tmp_path, grid.fingerprint(library))
        assert len(loads) == expected
    assert len(list((tmp_path / "toy").iterdir())) == 2
