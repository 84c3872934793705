"""The slowest files go first, so that no worker is left alone with one at the end."""

SLOW = ("tests/workflow/", "tests/study/", "tests/pipeline/")


def pytest_collection_modifyitems(items):
    def rank(item):
        return next((n for n, start in enumerate(SLOW) if item.nodeid.startswith(start)), len(SLOW))

    items.sort(key=rank)
