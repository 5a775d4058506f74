"""Keeping the secrets in a URL out of every message."""

import re
from typing import Any
from urllib.parse import quote, quote_plus

import sqlalchemy as sa

from ..errors import ProgrammingError

_SECRET = re.compile("pass|pwd|secret|token|key|credential|odbc_connect", re.IGNORECASE)


def parsed_url(url: Any) -> Any:
    """A stray @ would put part of a password in the host's name, which drivers print."""
    try:
        parsed = sa.make_url(url)
        if parsed.password is None or "@" not in f"{parsed.host}{parsed.database}{parsed.query}":
            return parsed
    except (sa.exc.ArgumentError, ValueError):
        pass
    raise ProgrammingError(
        "The warehouse is not a SQLAlchemy URL, such as "
        "postgresql+psycopg://user:password@host/db. In a password, write @ as %40."
    )


def scrubbed(url: Any, text: str) -> str:
    query = url.normalized_query
    secrets = [value for name in query if _SECRET.search(name) for value in query[name]]
    for secret in filter(None, [url.password, *secrets]):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(form, "***")
    return text
