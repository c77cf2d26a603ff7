"""From bytes to rows of cells: text, workbooks, Parquet, and the archives that hold them."""
