"""The verdict, said alike in the terminal, on pages and in reports."""

from fleetlife.formatting import life_text, percent, required_text
from fleetlife.life.results import Assessment


def verdict_sentence(assessment: Assessment) -> str:
    """The verdict in one plain sentence, worded by what ended the curve's tests."""
    safety, method = assessment.safety, assessment.method
    failure = {"crack": "a crack", "fracture": "fracture", None: "failure"}[method.failure]
    guaranteed = life_text(safety.l_g, safety.unit)
    required = required_text(safety.l_req, safety.unit)
    chance = f"the chance of {failure} by then is {percent(safety.p_g)}"
    allowed = f"{percent(safety.p_a)} is allowed"
    used_up = "; the guaranteed life is used up" if safety.damage >= method.critical_damage else ""

    if safety.reliable is False:
        return f"Falls short of the required {required}: {chance}, and only {allowed}{used_up}."
    if safety.reliable:
        return f"Meets the required {required}: {chance}, and {allowed}{used_up}."
    if safety.l_req is None and safety.l_g is not None:
        return (
            f"Lasts {guaranteed} with a {percent(safety.p_a)} chance of {failure}, "
            f"and no life is required of it{used_up}."
        )
    return f"There is no verdict yet, for the reason given in the warnings{used_up}."
