import type { VNode } from "preact";
import { UsmError } from "../../../client/calls/error.js";
import { IdentityError } from "../../../client/identity/error.js";
import { leave } from "../../page/leave.js";
import { closeDialog, Dialog, openDialog } from "../../ui/dialog.js";
import { facts } from "./calls.js";

/** Starts again if this page's session has ended, or another tab has replaced it. */
export async function checkSession(): Promise<void> {
  const answer = await fetch(location.href, { method: "HEAD", redirect: "manual" }).catch(() => undefined);
  const isReplaced = answer?.ok && answer.headers.get("x-usm-session-fingerprint") !== facts.sessionFingerprint;
  if (isReplaced || answer?.type === "opaqueredirect") leave();
}

function StepUp(): VNode {
  const href = `${facts.basePath}/login?prompt=login&return_to=${encodeURIComponent(location.pathname)}`;
  return (
    <Dialog title="Confirm that it is you" lead="This needs a fresh sign-in. You come back to this page afterwards.">
      <footer>
        <button type="button" onClick={closeDialog}>
          Cancel
        </button>
        <a class="button primary" href={href}>
          Sign in again
        </a>
      </footer>
    </Dialog>
  );
}

const WORDS = new Map([
  ["invalid-passcode", "The password is wrong."],
  ["mfa-required", "This organization requires a second factor. Sign out and in again to pass one."],
  ["sso-required", "This organization requires single sign-on. Sign out, and sign in through it."],
]);

export function noticeFailure(error: unknown): string | undefined {
  const name = error instanceof UsmError ? error.tag : error instanceof IdentityError ? error.code : "";
  if (/step.up.required/.test(name)) openDialog(<StepUp />);
  else void checkSession();
  return WORDS.get(name);
}
