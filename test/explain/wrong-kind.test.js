import { createVerifier } from "jotgate";
import { expect, test } from "vitest";
import { PRESETS } from "../../dist/presets/index.js";
import { RECOGNISERS } from "../../dist/presets/other-tokens.js";
import { keyPair, NOW, part, SECRET } from "../support/tokens.js";

const GUID = "00000001-0000-0000-0000-000000000000";
const ENTRIES = {
  apple: { clientId: "app" },
  auth0: { domain: "a.test", audience: "api" },
  authjs: { secret: SECRET },
  "aws-alb": {
    signer: "arn:aws:elasticloadbalancing:us-east-1:1:loadbalancer/a",
    issuer: "https://idp.test",
    clientId: "app",
  },
  clerk: { domain: "clerk.a.test", authorizedParties: false },
  "cloudflare-access": { team: "a", audience: "api" },
  cognito: { userPoolId: "us-east-1_a", clientId: "app" },
  entra: { tenantIds: GUID, audience: "api" },
  firebase: { projectIds: "p" },
  "github-actions": { audience: "api", owner: "a" },
  google: { clientId: "app" },
  "google-iap": { audience: "/projects/1/apps/a" },
  keycloak: { url: "https://sso.test", realm: "r", audience: "api" },
  okta: { domain: "acme.okta.com", audience: "api" },
  supabase: { projectRef: "p" },
};
const PLAIN = { issuer: "https://sso.test/realms/r", audience: "api" };
const jwt = (claims, header) =>
  `${part({ alg: "RS256", kid: "k", ...header })}.${part({ iat: NOW, exp: NOW + 60, sub: "a", ...claims })}.AAAA`;
const jwe = (header) => `${part({ enc: "A256GCM", ...header })}..aXY.dGV4dA.dGFn`;
const ofRealm = (claims, header) => jwt({ iss: PLAIN.issuer, ...claims }, header);
const ACCOUNT = "sa@p.iam.gserviceaccount.com";
const TOOLKIT = "https://identitytoolkit.googleapis.com/google.identity.identitytoolkit.v1.IdentityToolkit";
const ORG = jwt({ iss: "https://acme.okta.com", aud: "https://acme.okta.com", cid: "app" });
const ANON = jwt({ iss: "supabase", role: "anon", sub: undefined }, { alg: "HS256" });
const GOOGLES = jwt({ iss: "https://accounts.google.com", aud: "client" });

const CASES = [
  ["okta", ORG, /only Okta can verify it.*custom authorization server/],
  [{ issuer: "https://acme.okta.com", audience: "api" }, ORG, /only Okta can verify it/],
  ["firebase", jwt({ iss: ACCOUNT, sub: ACCOUNT, aud: TOOLKIT, uid: "a" }), /custom token. Sign in with it.*ID token/],
  ["firebase", GOOGLES, /Google's ID token.*Send Firebase's ID token/],
  ["firebase", "ya29.a0AfH6SMB", /Google access token.*Send Firebase's ID token/],
  ["firebase", `AIza${"a".repeat(35)}`, /API key/],
  [
    "firebase",
    jwt({ iss: "https://session.firebase.google.com/p", aud: "p" }),
    /session cookie. Send Firebase's ID token/,
  ],
  ["firebase", jwt({ iss: "https://firebaseappcheck.googleapis.com/1", aud: "projects/1" }), /App Check token/],
  [
    "firebase",
    jwt({ iss: "https://securetoken.google.com/p", aud: "fn", event_type: "beforeSignIn" }),
    /blocking function/,
  ],
  [
    "keycloak",
    ofRealm({ typ: "Refresh", aud: PLAIN.issuer }, { alg: "HS512" }),
    /refresh token. Send the access token/,
  ],
  [PLAIN, ofRealm({ typ: "Offline", aud: PLAIN.issuer, exp: undefined }, { alg: "HS512" }), /offline refresh token/],
  ...["keycloak", PLAIN].map((entry) => [
    entry,
    ofRealm({ typ: "Bearer", aud: "account" }),
    /Audience mapper.*pin clientId/,
  ]),
  ...["supabase", PLAIN].map((entry) => [entry, ANON, /anon API key.*user's access token/]),
  ["supabase", jwt({ iss: "supabase-demo", role: "service_role", sub: undefined }), /secret API key/],
  ["supabase", "sb_publishable_abc", /anon API key/],
  ["apple", jwt({ iss: "TEAM", aud: "https://appleid.apple.com" }), /client secret/],
  ["apple", jwt({ iss: "https://appleid.apple.com", aud: "app", sub: undefined, events: "{}" }), /notice of a change/],
  ["auth0", jwe({ alg: "dir", iss: "https://a.test/" }), /only Auth0 can read.*audience/],
  ["auth0", jwt({ iss: "https://a.test/", aud: ["https://a.test/api/v2/"] }), /Management API/],
  ["auth0", jwt({ iss: "https://a.test/", aud: "https://a.test/userinfo" }), /userinfo/],
  ["authjs", GUID, /database session/],
  ["authjs", `${"a".repeat(64)}%7C${"b".repeat(64)}`, /CSRF cookie/],
  ["aws-alb", jwt({ iss: "https://idp.test" }), /x-amzn-oidc-data/],
  ["clerk", "pk_test_abc", /API keys/],
  ["clerk", jwt({ iss: "https://clerk.a.test" }), /JWT template/],
  ["clerk", jwt({ iss: "https://clerk.a.test" }, { typ: "at+jwt" }), /OAuth, machine/],
  ["cloudflare-access", jwt({ iss: "https://a.cloudflareaccess.com", type: "org" }), /Cf-Access-Jwt-Assertion/],
  ["cognito", jwe({ alg: "RSA-OAEP", cty: "JWT" }), /refresh token/],
  ["cognito", jwt({ iss: "https://cognito-identity.amazonaws.com" }), /identity pool/],
  ["entra", jwt({ iss: `https://sts.windows.net/${GUID}/`, aud: "https://management.azure.com/" }), /Azure's own/],
  ["entra", "1.AXkA-abc.AgABAwEAAAA", /refresh token/],
  ["github-actions", "ghs_abc", /id-token: write/],
  [
    "github-actions",
    jwt({ iss: "https://token.actions.githubusercontent.com", scp: "Actions.Results:1" }),
    /runner's own/,
  ],
  ["google", "1//0abc", /refresh token/],
  ["google", jwt({ iss: ACCOUNT, aud: "app" }), /signed this itself/],
  ["google-iap", GOOGLES, /x-goog-iap-jwt-assertion/],
];

async function hintsFor(entry, token) {
  const issuers = [typeof entry === "string" ? { preset: entry, ...ENTRIES[entry] } : entry];
  const fetch = async (url) =>
    Response.json(
      url.includes("openid-configuration")
        ? { issuer: entry.issuer, jwks_uri: "https://keys.test" }
        : { keys: [keyPair("RSA").jwk] },
    );
  const { checks } = await createVerifier({ issuers }, { fetch, now: () => NOW * 1000, log() {} }).explain(token);
  return checks.flatMap(({ hint }) => hint ?? []);
}

test.each(CASES)("case %#: under %j the only hint says what the token is", async (entry, token, words) => {
  expect(await hintsFor(entry, token)).toEqual([expect.stringMatching(words)]);
});

test("every preset knows its provider's other tokens, and has a case", () => {
  const names = PRESETS.map(({ name }) => name).sort();
  expect(Object.keys(RECOGNISERS).sort()).toEqual(names);
  expect([...new Set(CASES.flatMap(([entry]) => (typeof entry === "string" ? entry : [])))].sort()).toEqual(names);
});

test("the right kind of token, from elsewhere, keeps its ordinary hints", async () => {
  expect(
    await hintsFor("firebase", jwt({ iss: "https://securetoken.google.com/other", aud: "p", auth_time: NOW })),
  ).toEqual([expect.stringContaining("If you trust this issuer")]);
  expect(await hintsFor(PLAIN, GOOGLES)).toContainEqual(expect.stringContaining("If you trust this issuer"));
});
