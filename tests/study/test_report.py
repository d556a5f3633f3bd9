from tests.pages.browser import PHONE, browser, page, scrolls_sideways
from tests.study.conftest import MARKUP

__all__ = ["browser", "page"]


def test_the_report_is_whole_offline_and_fits_a_phone(finished, page):
    page.set_viewport_size(PHONE)
    page.goto((finished.output / "report.html").as_uri())
    text = page.inner_text("main")

    for expected in (*(f"Figure {n}." for n in (2, 5, 6, 7, 8)), MARKUP, "not offered"):
        assert expected in text
    for verdict in finished.stdout.splitlines()[1:3]:
        assert verdict in text
    assert "9 of the 10 marked spikes" in text
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert not scrolls_sideways(page)
