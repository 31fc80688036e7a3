// The presets at sign-in. The providers are stand-ins, and the tokens are our own.
import { expect, test } from "vitest";
import { APP, browserFor, createProvider, outcome, SESSION_SECRET } from "../support/sign-in.js";
import { createClock } from "../support/tokens.js";
import { gateFor } from "./site.js";

const [T1, T2, T3] = [1, 2, 3].map((digit) => "00000000-0000-0000-0000-000000000000".replaceAll("0", digit));
const entraIssuer = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const COGNITO = "https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Ab";

const PROVIDERS = {
  Auth0: {
    entry: {
      preset: "auth0",
      domain: ["a.auth0.test", "login.app.test"],
      audience: "api",
      clientId: "spa",
      typ: "at+jwt",
    },
    issuer: "https://a.auth0.test/",
    refused: [],
  },
  Cognito: {
    entry: { preset: "cognito", userPoolId: "eu-west-1_Ab", clientId: "app" },
    issuer: COGNITO,
    claims: { token_use: "id" },
    refused: [{ token_use: "access" }],
  },
  Entra: {
    entry: { preset: "entra", tenantIds: T1, audience: "app" },
    issuer: entraIssuer(T1),
    claims: { tid: T1 },
    refused: [{ tid: T2 }, { azp: "app" }],
  },
  "Entra, for several tenants": {
    entry: { preset: "entra", tenantIds: [T1, T2], audience: "app" },
    issuer: entraIssuer("{tenantid}"),
    discoveryAt: entraIssuer("common"),
    claims: { iss: entraIssuer(T1), tid: T1 },
    refused: [{ iss: entraIssuer(T3), tid: T3 }, { tid: T2 }],
  },
  Google: {
    entry: { preset: "google", clientId: "spa", hostedDomain: "app.test" },
    issuer: "https://accounts.google.com",
    claims: { iss: "accounts.google.com", hd: "app.test" },
    refused: [{ hd: "other.test" }, { hd: undefined }],
  },
  Keycloak: {
    entry: { preset: "keycloak", url: "https://kc.test", realm: "a", audience: false, clientId: "app" },
    issuer: "https://kc.test/realms/a",
    claims: { typ: "ID", azp: "app" },
    refused: [{ typ: "Bearer" }],
  },
  Okta: {
    entry: { preset: "okta", domain: "a.okta.test", audience: "app", clientId: "app" },
    issuer: "https://a.okta.test/oauth2/default",
    refused: [{ cid: "app" }],
  },
  Apple: {
    entry: { preset: "apple", clientId: "ios", claims: { ".sub": "alice" } },
    issuer: "https://appleid.apple.com",
    refused: [{ sub: "bob" }],
  },
};

function setUp(name) {
  const { entry, issuer, claims } = PROVIDERS[name];
  const clock = createClock();
  const provider = Object.assign(createProvider("https://pages.test", clock, { issuer, keyKind: "RSA" }), {
    base: "https://pages.test",
  });
  Object.assign(provider.user, claims);
  const signIn = { secret: SESSION_SECRET, clients: [{ clientId: "app", clientSecret: provider.secret }] };
  const gate = gateFor({ issuers: [entry], publicUrl: APP, signIn }, provider, { now: clock.now });
  return { ...gate, clock, provider, browser: browserFor(gate.toApp, provider) };
}

test.each(Object.keys(PROVIDERS))("%s signs a user in, and its ID token is still no bearer token", async (name) => {
  const { browser, provider, logged } = setUp(name);
  const { issuer, discoveryAt = issuer, refused } = PROVIDERS[name];
  expect([(await browser.visit("/a")).json.payload.sub, logged("config_warning")]).toEqual(["alice", []]);
  expect(provider.calls[0].url).toBe(`${discoveryAt.replace(/\/$/, "")}/.well-known/openid-configuration`);
  expect((await browser.send("/a", { headers: { authorization: `Bearer ${provider.idToken}` } })).status).toBe(401);
  for (const claims of refused) {
    const other = setUp(name);
    Object.assign(other.provider.user, claims);
    const { text } = await other.browser.visit("/a");
    expect([text.includes("Use another account"), other.browser.names("session")]).toEqual([true, []]);
  }
});

async function logoutAt(name, { signsIn = true } = {}) {
  const { browser, provider } = setUp(name);
  if (signsIn) await browser.visit("/a");
  const { headers } = await browser.step("/.jotgate/logout", { method: "POST" });
  return [headers.location && Object.fromEntries(new URL(headers.location).searchParams), provider.idToken];
}

test("Cognito's logout has its own parameters, and Okta's needs the ID token", async () => {
  expect((await logoutAt("Cognito"))[0]).toEqual({ client_id: "app", logout_uri: `${APP}/` });
  const [parameters, idToken] = await logoutAt("Okta");
  expect(parameters.id_token_hint).toBe(idToken);
  expect((await logoutAt("Okta", { signsIn: false }))[0]).toBeUndefined();
});

test("a session from Apple is never renewed", async () => {
  const { browser, clock } = setUp("Apple");
  await browser.visit("/a");
  clock.advance(3600);
  expect(outcome(await browser.step("/a"))).toEqual([200, undefined]);
});
