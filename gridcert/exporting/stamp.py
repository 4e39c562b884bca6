"""Marking the files that were made from a certificate."""

import hashlib

from gridcert.certificates.certificate import CertificateData, encoded

STAMP_PREFIX = "gridcert export of certificate "


def stamp(certificate: CertificateData) -> str:
    """Ends in the first digits of the SHA-256 of certificate.json."""
    return STAMP_PREFIX + hashlib.sha256(encoded(certificate)).hexdigest()[:16]
