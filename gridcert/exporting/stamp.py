"""Marking the files that were made from a certificate."""

from gridcert.certificates.certificate import CertificateData, encoded
from gridcert.support.ownership import digest


def stamp(certificate: CertificateData) -> str:
    """Ends in the first digits of the SHA-256 of certificate.json."""
    return f"gridcert export of certificate {digest(encoded(certificate))[:16]}"
