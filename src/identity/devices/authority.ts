import { hash } from "node:crypto";
import type { Cause } from "../../audit/event.js";
import { MINUTE_MS } from "../../clock.js";
import type { Foundation } from "../../foundation.js";
import { findAuthority, insertAuthority, listRevocations, type StoredAuthority } from "./certificate-store.js";
import type { Signer } from "./x509.js";

export const AUTHORITY_PATH = "/api/v1/device-ca";

export interface OpenAuthority extends Signer {
  readonly kid: string;
  /** In PEM. */
  readonly certificate: string;
}

/** The service's own certificate authority. It is made, and its library loaded, when it is first needed. */
export interface DeviceAuthority {
  open(cause: Cause): Promise<OpenAuthority>;
  /** Has every revocation that had committed when this was called. */
  revocationList(cause: Cause): ReturnType<Signer["listRevoked"]>;
}

const RESIGN_MS = 60 * MINUTE_MS;

export function createDeviceAuthority({ db, ledger, keyring, clock }: Foundation): DeviceAuthority {
  let opened: OpenAuthority | undefined;
  let latest: { version: string; list: ReturnType<Signer["listRevoked"]> } | undefined;

  async function establish(cause: Cause): Promise<StoredAuthority | undefined> {
    const kid = `usm-ca-${new Date(clock()).toISOString().slice(0, 7)}`;
    const { certificate, privateKey } = await (await import("./x509.js")).newAuthority(kid, clock());
    const sealedPrivateKey = keyring.seal("device-authority", privateKey, kid);
    return ledger.change(cause, async ({ tx, audit }) => {
      const isFirst = await insertAuthority(tx, { kid, certificate, sealedPrivateKey });
      if (isFirst) audit({ event: "identity.device_ca.created.v1", targetId: kid });
      return findAuthority(tx);
    });
  }

  async function open(cause: Cause): Promise<OpenAuthority> {
    if (opened) return opened;
    const stored = (await findAuthority(db)) ?? (await establish(cause));
    const privateKey = stored && keyring.open("device-authority", stored.sealedPrivateKey, stored.kid);
    if (!privateKey) throw new Error("The device authority's key cannot be unsealed.");
    const { kid, certificate } = stored;
    opened = { kid, certificate, ...(await (await import("./x509.js")).openSigner(certificate, privateKey)) };
    return opened;
  }

  return {
    open,
    async revocationList(cause) {
      const [signer, revocations] = await Promise.all([open(cause), listRevocations(db)]);
      const now = clock();
      // Anyone may ask, so a list is signed again only when it has changed or aged.
      const version = hash("sha256", JSON.stringify([revocations, Math.floor(now / RESIGN_MS)]));
      if (latest?.version !== version) latest = { version, list: signer.listRevoked(revocations, now) };
      return latest.list;
    },
  };
}
