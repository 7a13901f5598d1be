"""The key that admits a sweep's scheduler and workers to each other."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from distributed import Security

# Dask's own temporary certificate is valid from this second on, so a node whose clock is behind refuses it.
VALID_BEFORE = timedelta(days=2)
VALID_AFTER = timedelta(days=365)


def write_key_file(path: Path) -> None:
    """Writes a new key and its self-signed certificate, for this user's eyes alone."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "hpcrun")])
    now = datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=(now - VALID_BEFORE).replace(tzinfo=None),
        not_valid_after=(now + VALID_AFTER).replace(tzinfo=None),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    with open(path, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(certificate.public_bytes(pem))
        file.write(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))


def security_from(key_file: str) -> Security:
    """Every party of a sweep shows the same certificate, and trusts no other."""
    files = {f"tls_{role}_{part}": key_file for role in ("client", "scheduler", "worker") for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=key_file, **files)
