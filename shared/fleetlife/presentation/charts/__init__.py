"""The charts of pages and reports, as Plotly figures."""
