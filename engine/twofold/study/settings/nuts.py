"""The run of the No-U-Turn sampler, for MRP and the multilevel model."""

from pydantic import Field

from twofold.settings import Settings


class SamplerSettings(Settings):
    chains: int = Field(default=4, ge=1, le=16)
    warm_up: int = Field(default=500, ge=50, le=20_000)
    draws: int = Field(default=500, ge=50, le=20_000)
    target_accept: float = Field(default=0.9, ge=0.5, le=0.999)

    @property
    def sampler(self) -> "SamplerSettings":
        """These four alone, so that a fit does not depend on the rest of its section."""
        return SamplerSettings(
            **{name: getattr(self, name) for name in SamplerSettings.model_fields}
        )
