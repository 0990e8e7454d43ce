"""What a report says about the trust that its result deserves."""

from typing import Any

from skpce.reliability import remarks_of

PURPOSES = {
    "initial": "a point of the first design",
    "learn": "it removed most doubt about the probability",
    "explore": "a probe for a failure mode that the surrogate does not know of",
    "follow": "it followed up a surprise",
    "test": "a check of the predicted limit surface",
    "verify": "a random run that verifies the result",
    "given": "it was supplied, or stored without a purpose",
}


def warnings_of(study: Any) -> list[str]:
    """Return the warnings of the fit, and the remarks that none of them makes."""
    given = study._provenance.warnings
    if given is None:
        given = ["The version that fitted this study did not keep its warnings."]
    # The failed runs have a list of their own.
    given = [text.partition(" The first: ")[0] for text in given]
    return [*given, *(one for one in remarks_of(study) if not any(one in text for text in given))]


def assumptions_of(study: Any) -> list[str]:
    """Return what the interval rests on."""
    assumptions = [
        "The model is right, and gives the same result whenever it gets the same inputs. The "
        "interval covers only the errors of the surrogate and of its sampling.",
        "The inputs have exactly the laws and the correlation above. A small probability depends "
        "on their far tails, which data seldom settle.",
        "No failure mode is hidden. The search takes a mode to go on failing as the inputs go "
        "further the same way. An island, a thin band or a narrow mode between the runs can be "
        "missed.",
    ]
    if "verify" in study.purposes_:
        assumptions.append(
            "The estimate and its interval rest on the verification runs, which were drawn at "
            "random, mostly near the known failure modes."
        )
    if study._assumed_monotonic:
        assumptions.append("Each input acts only in the direction that monotonic_cst states.")
    if len(study.failed_X_):
        assumptions.append(
            "Wherever the model gives no value, the structure fails."
            if study._counted_failures
            else "A run without a value may have been safe or not. The interval's upper end "
            "allows for a region of such runs."
        )
    if study._joint.fields:
        assumptions.append("The terms that a random field leaves out have no effect.")
    if study.y_train_.ndim > 1:
        assumptions.append("Nothing fails but the listed outputs, such as a time between instants.")
    return assumptions
