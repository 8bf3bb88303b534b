"""A certificate authority for one test, made with the commands of docs/operations.md."""

import subprocess

from support.servers import program

_NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]


def _certify(folder, stem, *options):
    files = folder / f"{stem}.crt", folder / f"{stem}.key"
    command = [program("openssl", "openssl"), "req", "-x509", *_NEW_KEY, *options]
    subprocess.run(
        [*command, "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    return files


def make_authority(folder):
    """Write ca.crt and ca.key, and the broker's certificate for 127.0.0.1."""
    _certify(folder, "ca", "-subj", "/CN=fleet CA", "-addext", "keyUsage=critical,keyCertSign")
    issue(folder, "broker", "-addext", "subjectAltName=IP:127.0.0.1")


def issue(folder, name, *options):
    """The certificate and key files of `name`, signed by the authority in `folder`."""
    authority = ["-CA", folder / "ca.crt", "-CAkey", folder / "ca.key"]
    leaf = ["-addext", "basicConstraints=CA:false"]
    return _certify(folder, name, "-subj", f"/CN={name}", *authority, *leaf, *options)
