"""Tables in text, as loggers and spreadsheets save them.

`decoding` gives lines, and `cells` and `stamps` their values. From the first lines `layout` finds
the table and `header` its names. Start at `table`, which parses the rows, for live streams too.
`file` opens a file, `checks` refuses what holds no signals, and `reader` reads it fast with Arrow.
"""
