"""A report as a Word document, a LaTeX document and a workbook."""
