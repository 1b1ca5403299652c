"""The options for the daemon's second connection, on which it sends."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.cli.broker_options import BrokerOptions

if TYPE_CHECKING:
    from adapters.mqtt.broker import Broker


@dataclass(frozen=True)
class DaemonBrokerOptions(BrokerOptions):
    output_client_id: Annotated[
        str | None,
        Option(metavar="ID", help="The second connection's id.  [default: --client-id and -out]"),
    ] = None
    output_username: Annotated[
        str | None, Option(metavar="NAME", help="Its login, if the broker ties ids to logins.")
    ] = None
    output_password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Its password; or set DLINE_OUTPUT_PASSWORD.")
    ] = None
    output_cert_file: Annotated[
        Path | None, Option(metavar="FILE", help="Its certificate, if ids are tied to those.")
    ] = None
    output_key_file: Annotated[Path | None, Option(metavar="FILE", help="That one's key.")] = None

    def resolve(self) -> "Broker":
        broker = super().resolve()
        client_id = self.output_client_id
        if client_id is None and broker.client_id:
            client_id = f"{broker.client_id}-out"
        output = self._logged_in(
            replace(broker, client_id=client_id),
            self.output_username,
            self.output_password_file,
            "output-",
        )
        if self.output_cert_file or self.output_key_file:
            output = self._secured(output, self.output_cert_file, self.output_key_file, "output-")
        return replace(broker, output=output)
