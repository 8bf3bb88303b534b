"""The work behind the public functions of `api.py` and the commands alike, and its results.

Each file has one kind of result, and the function that makes it: `signals`, `cycles`, `curves`,
`assessments` and `severities`. `display` turns results into data frames, Plotly figures and the
tables that Jupyter shows. `arguments` takes in what Python callers give, and words their errors.
"""
