"""Other thresholds for the length of one test."""


def override(monkeypatch, module, record, **values):
    """Replace fields of a record, as one module sees it. Kernels keep the compiled values."""
    monkeypatch.setattr(module, record, getattr(module, record)._replace(**values))
