"""From cycles to damage, at each probability of failure. Start at `model.py`.

A cycle passes the `gate`, the plasticity correction (`neuber`) and the `mean_stress` rule. One of
the `hypotheses` then weighs it against a curve: `woehler`, `manson_coffin` or `threshold`. A curve
is given by constants or fitted to tests (`regression`), and `curve.at(quantiles)` is its family,
one curve for each probability. A new curve needs a table in `settings.curves`, a file here, and a
case in `curves.fatigue_curve`.
"""
