import { expect, it, onTestFinished } from "vitest";
import { authMiddleware, createUsmClient, principalOf } from "../../../src/client/index.js";
import { CLIENT, startOidcProvider } from "../../domain/sso/support/oidc-provider.js";
import { listen } from "../../support/http-server.js";
import { totpCode } from "../../support/mfa.js";
import { freePort } from "../../support/ports.js";
import { describeWith } from "../../support/programs.js";
import { PASSCODE, unique } from "../../support/usm-client.js";
import { addAuthenticator, inspect, MARKUP, press, sees, signIn, type, usePages } from "./support/tab.js";

const appPort = await freePort();
const APP = `http://localhost:${appPort}`;

describeWith("chromium", "signing in, by keyboard", () => {
  const site = usePages({ USM_RETURN_URLS: APP, USM_BRAND_NAME: "Northwind", USM_BRAND_COLOR: "#0f766e" });
  const { usm } = site;

  async function strictOwner() {
    const { owner, orgcode } = await usm.makeOrg();
    await usm.admin("org/config_set", { orgcode, require_mfa: true });
    return owner;
  }

  it("goes from a guarded app through sign-up and back without JavaScript, and shows the app one cookie", async () => {
    const guard = authMiddleware(createUsmClient({ baseUrl: site.origin }));
    const app = await listen(
      (request, response) =>
        guard(request, response, () => response.end(`${principalOf(request).userId} ${request.headers.cookie}`)),
      appPort,
    );
    onTestFinished(app.stop);
    const page = await site.openTab({ javaScriptEnabled: false });
    const email = `${unique("ada")}@example.com`;
    await page.goto(`${APP}/orders?a=1&b=2`);
    await press(page, "Sign up", "link");
    await sees(page, "Create your account");
    await signIn(page, { email });
    await sees(page, "Check your inbox");
    await page.goto((await usm.mailTo(email)).link);
    await press(page, "Verify my address");
    await press(page, "Continue", "link");
    await signIn(page, { email });
    await page.waitForURL(`${APP}/orders?a=1&b=2`);
    expect(await page.textContent("body")).toMatch(/^usr_\w+ usm_session=\w+$/);
  });

  it("goes through the provider of the email's domain and back, without JavaScript", async () => {
    const idp = await startOidcProvider();
    onTestFinished(idp.stop);
    const { orgcode } = await usm.makeOrg();
    const provider = { ...CLIENT, provider: "oidc", issuer: idp.issuer, domains: ["corp.example"], create_users: true };
    idp.redirectUris.add(
      (await usm.admin("org/oidc_provider_set", { orgcode, ...provider, return_urls: [APP] })).callback_url,
    );
    const { sub, email } = idp.account({ email: "ada@corp.example" });
    const page = await site.openTab({ javaScriptEnabled: false, extraHTTPHeaders: { "x-account": sub } });
    await page.goto("/account/sessions");
    await type(page, { Email: email });
    await page.keyboard.press("Enter");
    await page.waitForURL("/account/sessions");
  });

  it("lets two tabs follow when one signs out, or signs in as somebody else", async () => {
    const [ada, bo] = [await usm.makeUser(), await usm.makeUser()];
    const page = await site.signedIn(ada);
    const twin = await page.context().newPage();
    await twin.goto("/account");
    await sees(twin, ada.email);
    // Headless tabs are never hidden, so none is told when it is looked at again.
    const lookAtTwin = () => twin.evaluate('document.dispatchEvent(new Event("visibilitychange"))');

    await page.goto("/login?prompt=login&return_to=/account");
    await signIn(page, bo);
    await page.waitForURL("/account");
    await Promise.all([twin.waitForEvent("load"), lookAtTwin()]);
    await sees(twin, bo.email);
    await twin.waitForLoadState("networkidle");
    const loads = [];
    twin.on("request", (request) => request.isNavigationRequest() && loads.push(new URL(request.url()).pathname));
    await press(page, "Sign out");
    await page.waitForURL("/login");
    await lookAtTwin();
    await twin.waitForURL("/login?return_to=%2Faccount");
    expect(loads).toEqual(["/account", "/login"]);
  });

  it("recovers from a wrong password by mail", async () => {
    const [user, page] = [await usm.makeUser(), await site.openTab()];
    await page.goto("/login");
    await inspect(page, "login");
    await signIn(page, { email: MARKUP, password: "a guess" });
    await sees(page, "The email or password is wrong.");
    expect(await page.getByLabel("Email").inputValue()).toBe(MARKUP);
    await inspect(page, "login-refused");
    await press(page, "Forgot it?", "link");
    await sees(page, "Reset your password");
    await type(page, { Email: user.email });
    await press(page, "Send the link");
    await sees(page, "Check your inbox");
    await page.goto((await usm.mailTo(user.email)).link);
    await inspect(page, "reset");
    await type(page, { "New password": `new ${PASSCODE}`, "Repeat it": `new ${PASSCODE}` });
    await press(page, "Set the password");
    await press(page, "Continue", "link");
    await signIn(page, { ...user, password: `new ${PASSCODE}` });
    await page.waitForURL("/account");
    expect(await page.evaluate("document.cookie")).toBe("");
  });

  it("enrols an authenticator app where an org requires one, and asks for it from then on", async () => {
    const [owner, page] = [await strictOwner(), await site.openTab()];
    await page.goto("/login");
    await signIn(page, owner);
    await press(page, "Use an authenticator app");
    const secret = await page.textContent(".qr code");
    await inspect(page, "enrol");
    await type(page, { Code: totpCode(secret, usm.now()) });
    await press(page, "Verify");
    await sees(page, "Save your recovery codes");
    await inspect(page, "codes");
    await press(page, "I have saved them", "link");
    await press(page, "Sign out");
    await signIn(page, owner);
    await sees(page, "One more step");
    await inspect(page, "challenge");
    await usm.advance(30_000);
    await type(page, { Code: totpCode(secret, usm.now()) });
    await press(page, "Verify");
    await page.waitForURL("/account");
  });

  it("enrols a passkey, which then signs in alone, once for each answer and only if it verified its user", async () => {
    const [owner, page] = [await strictOwner(), await site.openTab()];
    const device = await addAuthenticator(page);
    await page.goto("/login");
    await signIn(page, owner);
    await sees(page, "Set up a second step");
    await press(page, "Use a passkey");
    await press(page, "I have saved them", "link");
    await press(page, "Sign out");

    await device.skipVerification(true);
    await press(page, "Use a passkey");
    await sees(page, "This passkey was not recognised.");
    await device.skipVerification(false);
    const sent = page.waitForRequest("/login/passkey");
    await press(page, "Use a passkey");
    await page.waitForURL("/account");
    const replay = await fetch(`${usm.url}/login/passkey`, {
      method: "POST",
      body: (await sent).postData(),
      redirect: "manual",
    });
    expect(replay.status).toBe(401);

    await page.evaluate("sessionStorage.suggest = true");
    const suggested = page.waitForResponse("/login/passkey");
    await press(page, "Sign out");
    expect((await suggested).status()).toBe(303);
    await page.waitForURL("/account");
    await page.evaluate("sessionStorage.clear()");
    await press(page, "Sign out");

    // As the migration leaves those that were enrolled before a passkey could stand alone.
    await usm.sql`update mfa_factors set stands_alone = false where user_id = ${owner.user_id}`;
    await press(page, "Use a passkey");
    await sees(page, "This passkey is a second step.");
    await signIn(page, owner);
    await sees(page, "One more step");
    await press(page, "Use a passkey");
    await page.waitForURL("/account");
  });
});
