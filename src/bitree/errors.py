"""What bitree raises and what it warns of."""


class BitreeError(ValueError):
    """Input that bitree cannot use. The message names the value and what to do about it."""


class ArbitrageError(BitreeError):
    """A risk-neutral probability lies outside (0, 1), so no price exists."""


class EstimationError(BitreeError):
    """The data do not determine the model."""


class DataError(BitreeError):
    """A file, a data folder or a download cannot be used."""


class NotEnoughData(BitreeError):
    """The data are sound but too few for this part. `bitree reproduce` says so and runs the rest."""

    def _render_traceback_(self) -> list[str]:
        """Show one line in Jupyter: this is no fault in the code."""
        return [f"Not run: {self}"]


class BitreeWarning(UserWarning):
    """Something was dropped, assumed or looks wrong. The result stands, but read this."""
