"""The address of Redis, and why it cannot be used."""

import ssl
from urllib.parse import parse_qsl, urlencode, urlsplit

from solver.runtime.errors import InputError

NOT_AN_ADDRESS = "The broker must be a Redis address, such as redis://localhost:6379/0."
# Celery, Kombu and redis-py each read these from the address, and their own defaults differ.
_VERIFIED = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}


def address_of(broker: str) -> str:
    """With TLS, the certificate and its name are verified, unless the address says otherwise."""
    if not broker.startswith(("redis://", "rediss://")):
        raise InputError(NOT_AN_ADDRESS)
    parts = urlsplit(broker)
    if parts.scheme == "redis":
        return broker
    query = dict(parse_qsl(parts.query))
    demanded = query.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if demanded not in ("required", "optional", "none"):
        raise InputError("The broker's ssl_cert_reqs must be required, optional or none.", "broker")
    query["ssl_cert_reqs"] = demanded
    return parts._replace(
        query=urlencode(_VERIFIED | query if demanded != "none" else query)
    ).geturl()


def cause_of(error: BaseException) -> str:
    """A sentence that holds neither the address nor its password."""
    from redis import AuthenticationError

    if isinstance(error, AuthenticationError):
        return "The job broker refuses the password in its address."
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        why = error.__context__.verify_message.rstrip(".")
        return (
            f"The job broker's certificate is not trusted: {why}. "
            "To trust your own authority, end the address with ?ssl_ca_certs=FILE."
        )
    return "The job broker is not answering."
