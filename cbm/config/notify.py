"""The settings of the plant's notifications."""

from pydantic import Field

from cbm.config.base import Settings
from cbm.config.sources import Names


class NotifySettings(Settings):
    """`urls` are Apprise's, in which ${NAME} stands for an environment variable."""

    urls: Names = Field(repr=False)
    report_url: str | None = None
