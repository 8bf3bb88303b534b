"""From counted damage and usage to the life distribution, the verdict and the margins.

Start with `status`, which gives L_g, P_g and the verdict as one flat record. It rests on an
exposure (`usage`), which for a vehicle in service comes from its `timeline`; on `projection`, the
damage so far and the rate to come; and on `fldf`, the life at any probability. `assured` takes in
the `uncertainty` of curve and rate. `assessment` adds `margins`, `assurance`, `what_if` and
`warnings` to make the whole result that users see, whose fields are in `results`. Nothing here
reads a file or a clock.

The timeline holds each week against the `duty`, finds `rate_changes`, and turns service into damage
in `charges`. `in_service` makes a timeline from recordings. `hidden_damage` bounds what a faulty
gauge may have missed. `brief` is the status that the server sends to a logger.
"""
