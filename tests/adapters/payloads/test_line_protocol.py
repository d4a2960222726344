from tests.adapters.payloads.helpers import Feed


def test_every_type_of_field():
    line = 'm f=-1.5e3,i=-3i,u=4u,b=true,s="a b, c=1 \\" d",value=9 1700000000250000000'
    time = 1700000000.25
    assert Feed().rows(line) == [("t/m/f", -1500, time), ("t/m/i", -3, time), ("t/m/u", 4, time), ("t/m", 9, time)]
    assert Feed(booleans=True).values("m a=T,b=FALSE") == {"t/m/a": 1, "t/m/b": 0}


def test_tags_name_the_series_in_any_order():
    assert Feed().values("m,b=2,a=1 f=1") == Feed().values("m,a=1,b=2 f=1") == {"t/m/a=1/b=2/f": 1}


def test_escapes():
    line = r"oil\ well,site\=id=north\,\ 2,path=C:\data flow\ rate=3"
    assert Feed().values(line) == {r"t/oil well/path=C:\data/site=id=north, 2/flow rate": 3}


def test_a_broken_line_costs_only_itself():
    feed = Feed()
    text = '# note\r\nm a=1 1700000000\r\nm a=\n\nm a=2x,b=5\nm s="two\nlines",a=3 1700000001000\n'
    assert feed.rows(text) == [("t/m/a", 1, 1700000000), ("t/m/a", 3, 1700000001), ("t/m/b", 5, None)]
    assert "1 × line skipped" in feed.remarks
    assert "1 × field skipped" in feed.remarks
