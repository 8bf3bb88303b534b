"""The curve that `fleetlife init` writes until the user names their own."""

from fleetlife.settings.curves import Curve

PLACEHOLDER_NAME = "example-weld"
PLACEHOLDER_CLASS = {"code": "IIW", "class": "36"}
_OF_RELEASE_1_0 = {"sigma_f": "787.34 MPa", "b": -0.22921}


def is_placeholder(curve: Curve) -> bool:
    """Whether a curve has the class that `init` writes, or the constants that it once wrote."""
    keys = curve.model_dump(by_alias=True).items()
    return any(keys >= written.items() for written in (PLACEHOLDER_CLASS, _OF_RELEASE_1_0))
