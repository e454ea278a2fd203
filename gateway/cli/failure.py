"""How a subcommand gives up."""


class Failure(Exception):
    """The text is for the user, and names the cause. Status 2 is for a mistake in what they typed."""

    def __init__(self, text: str, status: int = 1) -> None:
        super().__init__(text)
        self.status = status
