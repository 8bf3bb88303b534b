"""When and where the damage was done, in memory that does not grow with a recording's length.

Start with `charging.py`, which shares each cycle's damage between its turning points. The worst of
those are `events`. For charts, their damage is also summed along time, in the signal's `envelope`,
and along the `route`, at the positions that `track.py` takes from latitude and longitude. A
`damage_map` holds all of these, and `locator.py` makes one from blocks of samples. Maps of
recordings add up, as their summaries do.
"""
