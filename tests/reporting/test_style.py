"""Figures for a journal: size, fonts, formats and heading."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from PIL import Image, ImageFilter

from sphyrna.errors import InputError
from sphyrna.reporting.catalogue import figure_makers
from sphyrna.reporting.figures import lettering
from sphyrna.reporting.figures.files import FigureFiles
from sphyrna.reporting.figures.style import ENDINGS, FigureStyle


def saved(figure, ending, dpi=170):
    return FigureFiles(figure).encoded(ending, dpi)


@pytest.mark.parametrize("name", ["data", "intervals"])
def test_a_saved_figure_looks_as_matplotlib_alone_draws_it(stated, name):
    make = figure_makers(stated("cod"))[name]
    make().savefig(plain := io.BytesIO(), format="png", dpi=170)
    # Letters are set on whole pixels, so they may move by half of one.
    files = plain, io.BytesIO(saved(make(), "png"))
    theirs, ours = (np.asarray(Image.open(file).convert("L").filter(ImageFilter.BoxBlur(5)), int) for file in files)
    assert np.abs(theirs - ours).max() < 20
    assert (255 - ours).sum() == pytest.approx((255 - theirs).sum(), rel=0.01)


def test_the_small_font_is_made_again_if_damaged_and_done_without_if_it_cannot_be_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(lettering.mpl, "get_cachedir", lambda: tmp_path)
    find = lettering.small_font.__wrapped__
    whole = find().read_bytes()
    find().write_bytes(whole[:100])
    assert find().read_bytes() == whole
    monkeypatch.setattr(lettering.mpl, "get_cachedir", lambda: tmp_path / "missing")
    assert find() is None


def test_a_png_has_the_width_and_resolution_asked_for(stated):
    figure = figure_makers(stated("cod"), FigureStyle(width=3.5))["data"]()
    assert Image.open(io.BytesIO(saved(figure, "png", dpi=300))).width == 1050


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_same_figure_gives_the_same_bytes(stated, ending):
    make = figure_makers(stated("cod"))["data"]
    assert saved(make(), ending) == saved(make(), ending)


def test_fonts_are_truetype_even_when_the_user_saves_the_figure(stated):
    figure = figure_makers(stated("cod"))["data"]()
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()
    assert b">Catch</text>" in saved(figure, "svg")


def test_without_a_heading_simulated_data_still_say_so(stated):
    analysis = stated("cod")
    analysis = replace(analysis, stocks=(replace(analysis.stocks[0], simulated=True),))
    figure = figure_makers(analysis, FigureStyle(heading=False))["data"]()
    shown = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "Simulated data" in shown
    assert "cod" not in shown


@pytest.mark.parametrize("style", [{"width": 0}, {"width": float("nan")}, {"width": "wide"}, {"dpi": 100_000}])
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
