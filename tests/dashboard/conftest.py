from tests.dashboard.browser import browser, page  # noqa: F401
