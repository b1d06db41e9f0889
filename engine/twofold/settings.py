"""The base of every group of settings."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, and refuses a name it does not know, so that no setting is ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
