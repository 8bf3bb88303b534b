"""Where each spot stands, and its probability of a crack. Alerts and fleet answers read it."""
