"""`export`: from a certificate to arrays and SOS scripts."""

from collections.abc import Iterable

from gridcert.api.stored_run import Source, certificate_of
from gridcert.exporting.folder import Export, export_certificate
from gridcert.support.files import PathLike


def export(
    certificate: Source,
    out: PathLike,
    formats: str | Iterable[str] | None = None,
    *,
    degree: int | None = None,
    order: int | None = None,
) -> Export:
    """Write a certificate's W and region as arrays, and its SOS program as scripts.

    `certificate` may also be a Result, or the path of a certificate, of a run's folder or of its
    result.json. `formats` are among "mat", "npz", "drake" and "yalmip". With None, whatever can
    be exported is. A named format that cannot be raises InputError, and nothing is written.
    `degree` is that of W in the scripts, and `order` that of their Taylor expansions.
    """
    return export_certificate(certificate_of(certificate), out, formats, degree, order)
