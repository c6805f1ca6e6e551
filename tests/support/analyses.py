"""Short words for calls to the one-shot analyses."""

from tests.support.sessions import ok, refused


def answer(api, route, **body):
    return ok(api.post(f"/v1/analyses/{route}", json=body))


def refusal(api, route, **body):
    return refused(api.post(f"/v1/analyses/{route}", json=body), 422)["detail"]
