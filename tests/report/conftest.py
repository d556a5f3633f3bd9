from tests.pages.browser import browser, page

__all__ = ["browser", "page"]
