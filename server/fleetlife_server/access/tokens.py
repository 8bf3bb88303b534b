"""Roles, and the access tokens that grant them. Only a digest of each token is stored."""

import hashlib
import secrets
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import insert, select, update

from fleetlife.errors import InputError, did_you_mean
from fleetlife.settings.names import check_name
from fleetlife_server.database.schema import tokens
from fleetlife_server.ledger import Ledger

_PREFIX = "flt_"
_VALID = tokens.c.revoked_at.is_(None)


class Role(StrEnum):
    """What a caller may do. Each role includes those before it."""

    READ = "read"
    OPERATOR = "operator"
    ADMIN = "admin"


@dataclass(frozen=True)
class Caller:
    """Who makes a request. The name is kept with every change that they make."""

    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return list(Role).index(self.role) >= list(Role).index(role)


@dataclass(frozen=True)
class TokenEntry:
    """A token as it is listed, without its secret."""

    name: str
    role: Role
    created_at: float
    revoked_at: float | None


def make_token(ledger: Ledger, name: str, role: Role, now: float) -> str:
    """Store a new token, and give it. It cannot be shown again."""
    check_name(name)
    token = _PREFIX + secrets.token_urlsafe(32)
    with ledger.write() as connection:
        if connection.scalar(select(tokens.c.name).where(tokens.c.name == name, _VALID)):
            raise InputError(f"there is a token named {name!r}; revoke it, or take another name")
        connection.execute(
            insert(tokens).values(digest=digest_of(token), name=name, role=role, created_at=now)
        )
    return token


def list_tokens(ledger: Ledger) -> list[TokenEntry]:
    with ledger.read() as connection:
        rows = connection.execute(select(tokens).order_by(tokens.c.created_at))
        return [TokenEntry(r.name, Role(r.role), r.created_at, r.revoked_at) for r in rows]


def revoke_token(ledger: Ledger, name: str, now: float) -> None:
    with ledger.write() as connection:
        names = connection.scalars(select(tokens.c.name).where(_VALID)).all()
        if name not in names:
            hint = did_you_mean(name, names) or "; see fleetlife token list"
            raise InputError(f"there is no valid token named {name!r}{hint}")
        connection.execute(
            update(tokens).where(tokens.c.name == name, _VALID).values(revoked_at=now)
        )


def holder_of(ledger: Ledger, token: str) -> Caller | None:
    """The caller whose token this is, unless it is unknown or revoked."""
    with ledger.read() as connection:
        query = select(tokens).where(tokens.c.digest == digest_of(token), _VALID)
        row = connection.execute(query).first()
    return Caller(row.name, Role(row.role)) if row else None


def valid_digests(ledger: Ledger) -> set[str]:
    with ledger.read() as connection:
        return set(connection.scalars(select(tokens.c.digest).where(_VALID)))


def any_token_made(ledger: Ledger) -> bool:
    with ledger.read() as connection:
        return connection.scalar(select(tokens.c.name).limit(1)) is not None


def digest_of(token: str) -> str:
    # A token is 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
