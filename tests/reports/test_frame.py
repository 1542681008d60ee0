import pytest
import xarray as xr

pytest.importorskip("matplotlib")
from xdownscale.reports import frame

FIELD = xr.DataArray([[0.0, 1], [5, 2]], {"lat": [-10.0, 10], "lon": [350.0, 355]})


def test_text_stays_text():
    text = '"><script>$x^$'
    parts = [
        text,
        frame.heading(text),
        frame.verdict({text: [text], "Unsaid": []}),
        frame.table(text, [[text, text], [text, frame.marked(text, True)]]),
        frame.maps(text, {text: FIELD.rename(text)}),
    ]
    page = frame.page(text, parts)
    assert "<script" not in page and "Unsaid" not in page
    assert page.count("&quot;&gt;&lt;script&gt;") == 13


def test_places_have_names():
    assert frame.place(FIELD) == frame.place(FIELD.T) == "10.00°N 10.00°W"
    assert frame.place(xr.DataArray([1, 2], {"site": ["a", "b"]})) == "b"
    assert frame.place(FIELD[0, 0]) == frame.maps("", {"": FIELD[0, 0]}) == ""
