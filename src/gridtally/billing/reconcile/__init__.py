"""Our lines against a statement from PJM, down to a workbook of disputes."""
