import pytest

from sphyrna import InputError
from sphyrna.inputs.stocks.stock import Index, Stock

GOOD = Index("good", (2000, 2001, 2002), (3.0, 2.0, 1.0))


def usable(index, first_year=None):
    stock = Stock("cod", 2000, (1.0, 0.0, 2.0, 1.0), (GOOD, index)).usable(first_year)
    return [own.years for own in stock.indices[1:]], " ".join(stock.notices)


def test_years_outside_the_catches_are_left_out_with_a_notice():
    long = Index("long", tuple(range(1998, 2007)), tuple(range(1, 10)))
    years, notices = usable(long)
    assert years == [(2000, 2001, 2002, 2003, 2004)]
    assert "1998–1999, before the catches start" in notices
    assert "2005–2006, which the catches do not reach" in notices
    assert usable(long, 1998)[0] == [tuple(range(1998, 2005))]


def test_a_mid_year_value_needs_that_years_catch():
    assert usable(Index("late", (2001, 2002, 2003, 2004), (1, 2, 3, 4), timing=0.5))[0] == [(2001, 2002, 2003)]


@pytest.mark.parametrize(
    ("index", "reason"),
    [
        (Index("short", (2000, 2001), (1, 2)), "it has 2 usable years"),
        (Index("flat", (2000, 2001, 2002), (1, 1, 1)), "it is constant"),
    ],
)
def test_indices_without_a_trend_are_left_out_with_a_notice(index, reason):
    years, notices = usable(index)
    assert years == []
    assert f"Index '{index.name}' is left out: {reason}" in notices


def test_a_stock_without_catch_is_refused():
    with pytest.raises(InputError, match="no catch above zero"):
        Stock("cod", 2000, (0.0, 0.0, 0.0), (GOOD,)).usable()
