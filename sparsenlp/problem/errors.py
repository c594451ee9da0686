"""The exception by which a model refuses a point."""


class EvaluationError(Exception):
    """Raised by a callback at a point where it has no value. The solver then steps back."""
