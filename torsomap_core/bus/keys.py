"""CURVE keys. A key folder holds this host's ``NAME.key_secret``, and a ``NAME.key`` for every host it trusts."""

import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from torsomap_core.bus.address import Address
from torsomap_core.errors import InputError

_KEY_BYTES = 32


@dataclass(frozen=True)
class KeyRing:
    folder: Path
    public: bytes
    secret: bytes
    trusted: dict[str, bytes]

    @classmethod
    def load(cls, folder: Path) -> "KeyRing":
        secret_files = sorted(folder.glob("*.key_secret"))
        if len(secret_files) != 1:
            raise InputError(
                f"{folder} must hold one .key_secret file, this host's; it holds {len(secret_files)}. "
                f"Make one with: torsomap keys NAME --keys {folder}"
            )
        public, secret = _read_certificate(secret_files[0])
        if secret is None:
            raise InputError(f"{secret_files[0]} holds no secret key. Make a new pair with torsomap keys.")
        return cls(folder, public, secret, {path.stem: _read_certificate(path)[0] for path in folder.glob("*.key")})

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator's question: may this client in?"""
        return key == self.public or key in self.trusted.values()

    def secure_server(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_publickey, socket.curve_secretkey = self.public, self.secret
        socket.curve_server = True

    def secure_client(self, socket: zmq.Socket[bytes], address: Address) -> None:
        socket.curve_publickey, socket.curve_secretkey = self.public, self.secret
        socket.curve_serverkey = self.server_key(address)

    def server_key(self, address: Address) -> bytes:
        """The key that the address names; a node on this host holds our own."""
        if address.key_name is None:
            return self.public
        if address.key_name not in self.trusted:
            raise InputError(f"{self.folder} has no {address.key_name}.key. Copy it there from that host's key folder.")
        return self.trusted[address.key_name]


def ring_for(folder: Path | str | None, *addresses: Address) -> KeyRing | None:
    """The keys with which to reach these addresses, or None for an open connection."""
    if folder is None:
        if named := [address.key_name for address in addresses if address.key_name]:
            raise InputError(f"An address names the key {named[0]}, but no key folder is given. Add --keys FOLDER.")
        return None
    ring = KeyRing.load(Path(folder))
    for address in addresses:
        ring.server_key(address)
    return ring


def make_keys(folder: Path, name: str) -> Path:
    """Make this host's pair, the secret readable by its owner alone. Returns the public file, to be handed out."""
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"{name!r} cannot name a key. Use letters, digits, dots, dashes and underscores.")
    if existing := [*folder.glob("*.key_secret"), *folder.glob(f"{name}.key")]:
        raise InputError(f"{existing[0]} exists already, and keys are never replaced. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    previous_mask = os.umask(0o077)
    try:
        public_file, _ = zmq.auth.create_certificates(folder, name)
    finally:
        os.umask(previous_mask)
    Path(public_file).chmod(0o644)
    return Path(public_file)


def _read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        sound = all(len(z85.decode(key)) == _KEY_BYTES for key in (public, secret) if key is not None)
    except (OSError, ValueError, KeyError, struct.error) as error:
        raise InputError(f"{path} is not a key file ({error}). Make one with torsomap keys.") from None
    if not sound:
        raise InputError(f"{path} holds a key of the wrong length. Copy the file again, whole.")
    return public, secret
