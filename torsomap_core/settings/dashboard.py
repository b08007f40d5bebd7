"""Settings of the live page: where it listens, and who may open it."""

import ipaddress
from typing import Self

from pydantic import Field, model_validator

from torsomap_core.settings.base import SettingsGroup


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class DashboardSettings(SettingsGroup):
    port: int = Field(default=5006, ge=0, le=65_535, description="Port of the page; 0 picks a free one.")
    address: str = Field(default="127.0.0.1", min_length=1, description="Address that the page listens on.")
    token: str | None = Field(
        default=None,
        min_length=12,
        repr=False,
        description="Secret that a browser must present. Required on any address but loopback.",
    )

    @model_validator(mode="after")
    def _require_token_off_loopback(self) -> Self:
        if self.token is None and not is_loopback(self.address):
            raise ValueError(
                f"{self.address} can be reached from other machines, so the dashboard needs a token there. "
                "Give one of 12 characters or more with --token or --set dashboard.token=, or listen on 127.0.0.1."
            )
        return self
