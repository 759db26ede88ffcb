"""Logs in to USM, validates the session, closes it, and reads the tag of the refusal that follows.

python3 -m venv .venv && .venv/bin/pip install -r requirements.txt
npx buf generate
USM_EMAIL=... USM_PASSCODE=... .venv/bin/python main.py
"""

import os
import sys

from connectrpc.errors import ConnectError

from gen.usm.v1.errors_pb import ErrorDetail
from gen.usm.v1.session_connect import SessionServiceClientSync
from gen.usm.v1.session_pb import (
    SessionServiceCloseRequest,
    SessionServiceCreateRequest,
    SessionServiceValidateRequest,
)


def detail_of(error: ConnectError) -> ErrorDetail | None:
    """USM's verdict, or None when there was none, as when the server cannot be reached."""
    details = (packed.value(ErrorDetail) for packed in error.details)
    return next((detail for detail in details if detail is not None), None)


def run(sessions: SessionServiceClientSync) -> None:
    email, passcode = os.environ.get("USM_EMAIL", ""), os.environ.get("USM_PASSCODE", "")
    login = sessions.create(SessionServiceCreateRequest(email=email, passcode=passcode))
    guid = login.session.session_guid

    live = sessions.validate(SessionServiceValidateRequest(session_guid=guid))
    print("valid for", live.session.user_id)

    sessions.close(SessionServiceCloseRequest(session_guid=guid))
    try:
        sessions.validate(SessionServiceValidateRequest(session_guid=guid))
    except ConnectError as error:
        detail = detail_of(error)
        if detail is None:
            raise
        print(f"refused: {detail.tag} ({detail.details['doom_reason']})")
    else:
        sys.exit("the closed session was accepted")


def main() -> None:
    base_url = os.environ.get("USM_BASE_URL") or "http://127.0.0.1:8080"
    # Not in a `with` block: on leaving one the client calls `close()`, which on this service is the RPC.
    sessions = SessionServiceClientSync(base_url, timeout_ms=10_000)
    try:
        run(sessions)
    except ConnectError as error:
        detail = detail_of(error)
        sys.exit(f"{detail.tag}: {error}" if detail else str(error))


if __name__ == "__main__":
    main()
