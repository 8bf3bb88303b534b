"""From cycles to damage, at each probability of failure. Start at `model.py`.

A cycle passes the `gate`, the plasticity correction (`neuber`) and the `mean_stress` rule. One of
the `hypotheses` then weighs it against a curve: `woehler`, `manson_coffin` or `threshold`. A curve
is given by constants or fitted to tests (`regression`, `fatigue_limit`), and `curve.at(quantiles)`
is its family, one curve for each probability. Weld classes are data, in `settings.weld_classes`.
The kernel counts any model by its `tabulation`, so none needs code of its own to be quick.

A new curve needs a table in `settings.curves`, a file here, a case in `curves.fatigue_curve`, and
a `fallback` for older servers.
"""
