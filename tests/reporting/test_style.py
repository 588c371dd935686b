"""Figures for a journal: size, fonts, formats and heading."""

import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from PIL import Image, ImageFilter

from sphyrna.errors import InputError
from sphyrna.reporting.catalogue import figure_makers
from sphyrna.reporting.document import all_plots
from sphyrna.reporting.figures import files
from sphyrna.reporting.figures.files import FigureFiles
from sphyrna.reporting.layout import FigureStyle


def saved(analysis, name, ending, dpi=170, width=7):
    item = next(item for item in all_plots(analysis) if item.name == name)
    return FigureFiles(FigureStyle(width)).of(item.view, item.block, [(ending, dpi)])[ending, dpi]


@pytest.mark.parametrize(("name", "dpi"), [("data", 170), ("intervals", 170), ("kobe", 100)])
def test_a_saved_figure_looks_as_matplotlib_alone_draws_it(compared, name, dpi):
    with mpl.rc_context({"text.hinting": "no_hinting"}):
        figure_makers(compared)[name]().savefig(plain := io.BytesIO(), format="png", dpi=dpi)
    both = plain, io.BytesIO(saved(compared, name, "png", dpi))
    theirs, ours = (np.asarray(Image.open(file).convert("L").filter(ImageFilter.BoxBlur(5)), int) for file in both)
    assert np.abs(theirs - ours).max() < 20
    assert (255 - ours).sum() == pytest.approx((255 - theirs).sum(), rel=0.01)


@pytest.mark.slow
def test_no_figure_leaves_a_trace_in_the_next(analyses):
    reused, kinds = FigureFiles(FigureStyle()), [("png", 100)]
    for item in (item for analysis in analyses.values() for item in all_plots(analysis)):
        fresh = FigureFiles(FigureStyle()).of(item.view, item.block, kinds)
        assert reused.of(item.view, item.block, kinds) == fresh, item.name


def test_the_small_font_sets_text_as_the_whole_one_does():
    text = "".join(sorted(files._COMMON)) + "AVAWAY To"
    fonts = FontProperties(fname=files._SMALL_FONT), FontProperties(family=["DejaVu Sans"])
    small, whole = (text_to_path.get_text_path(font, text, ismath=False)[0] for font in fonts)
    assert np.array(small) == pytest.approx(np.array(whole), abs=0.1)


def test_a_png_has_the_width_and_resolution_asked_for(stated):
    assert Image.open(io.BytesIO(saved(stated("cod"), "data", "png", dpi=300, width=3.5))).width == 1050


@pytest.mark.parametrize("ending", ["png", "pdf", "svg"])
def test_the_same_figure_gives_the_same_bytes(stated, ending):
    assert saved(stated("cod"), "data", ending) == saved(stated("cod"), "data", ending)


def test_fonts_are_truetype_even_when_the_user_saves_the_figure(stated):
    figure = figure_makers(stated("cod"))["data"]()
    figure.savefig(file := io.BytesIO(), format="pdf")
    for content in (file.getvalue(), saved(stated("cod"), "data", "pdf")):
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
        assert b"/Subtype /Image" not in content
    assert b">Catch</text>" in saved(stated("cod"), "data", "svg")


def test_without_a_heading_simulated_data_still_say_so(stated):
    analysis = stated("cod")
    analysis = replace(analysis, stocks=(replace(analysis.stocks[0], simulated=True),))
    figure = figure_makers(analysis, FigureStyle(heading=False))["data"]()
    shown = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "Simulated data" in shown
    assert "cod" not in shown


@pytest.mark.parametrize("style", [{"width": 0}, {"width": float("nan")}, {"width": "wide"}])
def test_an_impossible_style_is_refused(style):
    with pytest.raises(InputError, match="Choose from"):
        FigureStyle(**style)


def test_a_figure_shows_in_a_notebook_and_from_a_script(stated, monkeypatch):
    figure, shown = figure_makers(stated("cod"))["data"](), []
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append([pyplot.figure(n) for n in pyplot.get_fignums()]))
    figure.show()
    figure.show()
    pyplot.close(figure)
    assert shown == [[figure], [figure]]
