"""Workbooks: .xlsx, .xls and .ods, each read into sheets of plain values."""
