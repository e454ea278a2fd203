"""A relay's own log as data."""

from gateway.documents.validation import Section


class Log(Section):
    """The loader sets `name`."""

    name: str = ""
