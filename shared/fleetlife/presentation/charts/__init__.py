"""The charts of pages and reports, as Plotly figures.

Start with `figure`, the parts that all are made of. The charts are in `life`, `cycles`, `service`,
`signal`, `route`, `spectra` and `timeline`.
"""
