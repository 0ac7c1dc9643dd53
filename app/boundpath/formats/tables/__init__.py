"""CSV files and workbooks, as rows under a header."""
