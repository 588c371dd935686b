"""The small plot beside each column's role."""

import pandas as pd

from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.reporting.document import Document
from sphyrna.reporting.page import render_page
from sphyrna.reporting.sparklines import columns_with_plots
from sphyrna.results.analysis import Analysis

COD = Stock("cod", 2001, (0, 10, 40, 70), (Index("cpue", (2002, 2004), (7, 2), (0.1, 0.7)),))


def analysis(roles, stocks=(COD,)):
    columns = pd.DataFrame([("cod.csv", *role) for role in roles], columns=["file", "column", "role", "note"])
    return Analysis("check", "cod", {"columns": columns}, stocks=stocks)


def test_series_share_their_years_and_start_from_zero():
    roles = [("Year", "year", ""), ("Landings", "catch", ""), ("cpue", "index", ""), ("CV", "cv", "of 'cpue', as is")]
    table = columns_with_plots(analysis(roles))
    assert table["plot"].tolist() == ["", "▁▂▅█", "·█·▃", "·▂·█"]
    assert table["years"].tolist() == ["", "2001–2004", "2002–2004", "2002–2004"]


def test_a_sum_and_a_long_table_get_rows_of_their_own():
    table = columns_with_plots(analysis([("a", "catch", "summed"), ("b", "catch", "summed"), ("y", "value", "")]))
    assert table[["column", "plot"]].to_numpy().tolist()[2:] == [["y", ""], ["catch", "▁▂▅█"], ["cpue", "·█·▃"]]


def test_the_page_draws_each_series_with_its_gaps():
    page = render_page(Document.of(analysis([("catch", "catch", ""), ("cpue", "index", "")]), figures=False), {})
    assert page.count('<svg class="spark"') == 2
    assert '<path d="M33.3 0.0h0M100.0 14.3h0"/>' in page


def test_records_without_stocks_have_no_plots():
    assert "plot" not in columns_with_plots(analysis([("L1", "release length", "")], stocks=()))
