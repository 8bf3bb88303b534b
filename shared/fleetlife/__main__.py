"""`python -m fleetlife` is the `fleetlife` command."""

from fleetlife.commands import main

if __name__ == "__main__":
    raise SystemExit(main())
