"""Strict query strings.

A misspelt or repeated filter that was ignored would give a list that looks right and is not.
"""

from typing import get_args, get_origin

from fastapi import Depends, Request, params
from fastapi.dependencies.utils import get_flat_params

from fleetlife.errors import InputError, did_you_mean


async def _check_query(request: Request) -> None:
    if not request.query_params:
        return
    known = {
        field.alias: field.field_info.annotation
        for field in get_flat_params(request.scope["route"].dependant)
        if isinstance(field.field_info, params.Query)
    }
    for name in request.query_params:
        if name not in known:
            hint = did_you_mean(name, known) or f"; this route takes {', '.join(known) or 'none'}"
            raise InputError(f"unknown parameter {name[:80]!r}{hint}")
        takes_several = any(get_origin(kind) is list for kind in get_args(known[name]))
        if len(request.query_params.getlist(name)) > 1 and not takes_several:
            raise InputError(f"{name}: give it only once")


STRICT_QUERY = Depends(_check_query)
