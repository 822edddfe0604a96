"""Tables as a workbook."""

try:
    import xlsxwriter  # noqa: F401
except ImportError as error:
    raise ImportError(
        "to_excel needs XlsxWriter, which is optional: install the extra [excel], or "
        "pip install xlsxwriter."
    ) from error

from .workbook import write_workbook

__all__ = ["write_workbook"]
