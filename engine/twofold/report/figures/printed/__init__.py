"""Plotly figures redrawn by Matplotlib, for paper. Plotly's own export would need a browser."""
