"""The files of deploy/ and examples/, as the tests use them."""

import shutil
import subprocess
from pathlib import Path

from support.processes import free_port
from support.servers import Mosquitto, program

CHECKOUT = Path(__file__).resolve().parents[2]
DEPLOY = CHECKOUT / "deploy"
EXAMPLES = CHECKOUT / "examples"
EXAMPLE_DRIVE = EXAMPLES / "simulated-drive.csv"
EXAMPLE_VEHICLE = EXAMPLES / "vehicle.toml"


def certify(folder, kind, name):
    """The certificate and the key that the shipped script makes under the folder's authority."""
    program("openssl", "openssl")
    script = DEPLOY / "mosquitto" / "certify.sh"
    subprocess.run([script, folder, kind, name], check=True, capture_output=True)
    stem = name if kind == "client" else kind
    return folder / f"{stem}.crt", folder / f"{stem}.key"


class ShippedMosquitto(Mosquitto):
    """Mosquitto with the settings of deploy/, but for their folder and ports.

    It takes passwords at `url` and `websocket_url`, and client certificates at `certificate_url`.
    """

    def __init__(self, folder):
        super().__init__(folder)
        certify(folder, "broker", "127.0.0.1")
        shutil.copy(DEPLOY / "mosquitto" / "acl", folder)
        self.ca_file = folder / "ca.crt"
        self.passwords = folder / "passwords"
        self.passwords.touch()

        certificate_port, websocket_port = free_port(), free_port()
        self.url = f"mqtts://127.0.0.1:{self.port}"
        self.certificate_url = f"mqtts://127.0.0.1:{certificate_port}"
        self.websocket_url = f"wss://127.0.0.1:{websocket_port}"
        shipped = "\n".join(p.read_text() for p in sorted(DEPLOY.glob("mosquitto/*.conf")))
        self.configure(
            shipped.replace("/etc/mosquitto/fleetlife", str(folder))
            .replace("listener 8883", f"listener {self.port} 127.0.0.1")
            .replace("listener 8884", f"listener {certificate_port} 127.0.0.1")
            .replace("listener 8443", f"listener {websocket_port} 127.0.0.1")
        )
