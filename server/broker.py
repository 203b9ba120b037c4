"""The address of Redis, and why it cannot be used."""

import os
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
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in query and not os.access(query[name], os.R_OK):
            raise InputError(f"The broker's {name}, {query[name]}, cannot be read.", "broker")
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
    cause = error.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        advice = "To trust your own authority, end the address with ?ssl_ca_certs=FILE."
        if "mismatch" in cause.verify_message:
            advice = "Use the name that the certificate has."
        why = cause.verify_message.rstrip(".")
        return f"The job broker's certificate is not trusted: {why}. {advice}"
    if isinstance(cause, ssl.SSLError):
        return f"No TLS connection could be made to the job broker: {cause.reason}."
    return "The job broker is not answering."
