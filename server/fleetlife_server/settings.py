"""The server's settings. Each is also read from the variable FLEETLIFE_<NAME>."""

import os
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fleetlife.errors import InputError
from fleetlife.link.endpoint import Endpoint, make_endpoint
from fleetlife.settings.quantities import Duration
from fleetlife.units import DAY_S

LEDGER_FILE = "ledger.sqlite3"
BROKER_PASSWORDS_FILE = "broker-passwords"


def _split_at_commas(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


_Port = Annotated[int, Field(ge=0, le=65_535)]
_Words = Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)]


class ServerSettings(BaseSettings):
    """The server's settings, from its variables and options.

    URLs may hold passwords, so they are never shown. Port 0 means any free port.
    """

    model_config = SettingsConfigDict(
        env_prefix="FLEETLIFE_", env_ignore_empty=True, frozen=True, validate_default=False
    )

    data_dir: Path = Path("fleetlife-data")
    database: str | None = Field(default=None, repr=False)
    fold_after: Duration = 30 * DAY_S

    host: str = "127.0.0.1"
    port: _Port = 8000
    public_url: str | None = None
    alert_networks: _Words = []
    log_json: bool = False

    mqtt_host: str = "127.0.0.1"
    mqtt_port: _Port = 1883

    broker: str | None = Field(default=None, repr=False)
    broker_username: str | None = None
    broker_password: SecretStr | None = None
    broker_password_file: Path | None = None
    broker_ca_file: Path | None = None
    broker_cert_file: Path | None = None
    broker_key_file: Path | None = None
    broker_client_id: str | None = None
    share_group: str = Field(default="fleetlife", pattern=r"^[\w-]{1,64}$")

    influx: str | None = Field(default=None, repr=False)
    influx_token: SecretStr | None = None

    @property
    def ledger_location(self) -> str | Path:
        return self.database or self.data_dir / LEDGER_FILE

    @property
    def broker_passwords(self) -> Path:
        """The logins of the embedded broker."""
        return self.data_dir / BROKER_PASSWORDS_FILE

    @property
    def influx_secret(self) -> str | None:
        return self.influx_token.get_secret_value() if self.influx_token else None

    def broker_endpoint(self) -> Endpoint | None:
        """The outside broker, if one is set."""
        if self.broker is None:
            return None
        return make_endpoint(
            self.broker,
            username=self.broker_username,
            password=self.broker_password.get_secret_value() if self.broker_password else None,
            password_file=self.broker_password_file,
            ca_file=self.broker_ca_file,
            cert_file=self.broker_cert_file,
            key_file=self.broker_key_file,
            client_id=self.broker_client_id,
        )


def load_settings(**options: Any) -> ServerSettings:
    """The environment's settings, with those options laid over them that are not None."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        settings = ServerSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        where = f"--{name.replace('_', '-')}" if name in given else f"FLEETLIFE_{name.upper()}"
        why = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"{where}: {why}") from None
    _refuse_misspelt_variables(settings)
    return settings


def _refuse_misspelt_variables(settings: ServerSettings) -> None:
    """Refuse a variable that is nearly one of ours.

    With FLEETLIFE_DATABASE_URL ignored, a server would quietly start an empty ledger.
    """
    for variable in os.environ:
        name = variable.removeprefix("FLEETLIFE_").lower()
        if variable.startswith("FLEETLIFE_") and name not in ServerSettings.model_fields:
            near = get_close_matches(name, ServerSettings.model_fields, n=1, cutoff=0.75)
            if near and near[0] not in settings.model_fields_set:
                meant = f"FLEETLIFE_{near[0].upper()}"
                raise InputError(f"{variable} is not a setting; did you mean {meant}?")
