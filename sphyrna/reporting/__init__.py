"""Figures, HTML, Markdown and LaTeX. Renders tables and computes nothing."""
