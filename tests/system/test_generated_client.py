"""A study through a client that is generated from the server's OpenAPI document.

The generator needs other versions of our libraries, so the Makefile gives it an environment of its own.
"""

import os
import subprocess
from pathlib import Path

GENERATOR = Path(os.environ.get("SIMSTOP_GENERATOR", Path(__file__).parents[2] / ".venv/generator")) / "bin"
STUDY = """
import random, sys
from generated import Client
from generated.api.claims import claim_replications
from generated.api.sessions import add_observations, open_session, read_session, revise_session
from generated.models import ClaimRequest, PrecisionInput, ProblemDetails, Revision, SessionBatch
from generated.models import SessionSpecificationInput as Specification

client, name = Client(sys.argv[1], httpx_args={"trust_env": False}), sys.argv[2]
spec = Specification(kind="replications", precision=PrecisionInput(relative=0.1))
assert open_session.sync(name, client=client, body=spec).decision == "continue"
while (answer := claim_replications.sync(name, client=client, body=ClaimRequest(count=10))).decision == "continue":
    for claim in answer.claims:
        batch = SessionBatch(values=[random.Random(claim.seed).gauss(10, 1)], replication=claim.replication)
        assert not add_observations.sync(name, client=client, body=batch).duplicate
report = read_session.sync(name, client=client)
assert report.reason == "precision_reached" and abs(report.metrics["value"].estimate - 10) < 1
assert revise_session.sync(name, client=client, body=Revision(min_observations=999)).decision == "continue"
assert isinstance(open_session.sync(name, client=client, body=Specification(kind="cyclic")), ProblemDetails)
"""


def test_a_generated_client_is_whole_and_runs_a_study(server, api, name, tmp_path):
    (tmp_path / "openapi.json").write_bytes(api.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []\nliteral_enums: true\n")
    options = ["--path=openapi.json", "--config=config.yml", "--meta=none", "--output-path=generated"]
    generate = [GENERATOR / "openapi-python-client", "generate", *options]
    for command in (generate, [GENERATOR / "python", "-c", STUDY, server.url, name]):
        done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert done.returncode == 0, done.stdout
        # This generator has no bodies of text, and leaves those forms out. Nothing else may be missing.
        assert done.stdout.count("WARNING") == done.stdout.count("Unsupported content type text/")
        assert "Unable to" not in done.stdout
