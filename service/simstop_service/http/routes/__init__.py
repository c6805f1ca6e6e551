"""Thin routes: read, call, answer. A handler's docstring is its entry in the reference."""

from fastapi.routing import APIRoute

from simstop_service.http.routes import analyses, claims, decisions, exports, health, observations, sessions

# The busiest first, since a request is matched against each in turn.
_MODULES = observations, decisions, claims, sessions, exports, analyses, health
ROUTES = [route for module in _MODULES for route in module.router.routes if isinstance(route, APIRoute)]
