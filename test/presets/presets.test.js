import { randomUUID } from "node:crypto";
import { createVerifier, sign } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { describe, expect, test } from "vitest";
import { certificateFor } from "../support/certificate.js";
import { codeBlocks } from "../support/docs.js";
import { freePort, listenForTest } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";
import { createClock, keyPair, NOW, SECRET, thrownBy, verdict, warningsOf } from "../support/tokens.js";

const KID = "12345678-abcd-1234-abcd-12345678abcd";
const [TENANT, SECOND_TENANT, STRANGER] = ["a", "b", "c"].map((digit) => KID.replace(/\w/g, digit));
const ALB = "arn:aws:elasticloadbalancing:eu-west-1:111122223333:loadbalancer/app/main/abc";
const POOL = "https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Ab1";
const FIREBASE_KEYS = "https://www.googleapis.com/robot/v1/metadata/x509/securetoken@system.gserviceaccount.com";
const firebaseClaims = (project) => ({
  iss: `https://securetoken.google.com/${project}`,
  aud: project,
  auth_time: NOW,
});
const entraIssuer = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;

/** `others` are changes to the good token's claims, and the verdict on each. `header` changes its header. */
const CASES = {
  firebase: {
    entry: { preset: "firebase", projectIds: ["one", "two"] },
    url: FIREBASE_KEYS,
    document: () => ({ [KID]: certificateFor(keyPair("RSA")) }),
    claims: firebaseClaims("one"),
    others: [
      [firebaseClaims("two"), "ok"],
      [firebaseClaims("three"), "issuer_unknown"],
      [{ aud: "two" }, "audience_mismatch"],
      [{ iss: "https://session.firebase.google.com/one" }, "issuer_unknown"],
      [{ sub: "" }, "claim_invalid"],
      [{ sub: "x".repeat(129) }, "claim_invalid"],
      [{ auth_time: NOW + 60 }, "token_not_yet_valid"],
      [{ auth_time: undefined }, "claim_invalid"],
      [{ iat: undefined }, "claim_invalid"],
      [{ header: { kid: undefined } }, "key_not_found"],
      [{ header: { alg: "PS256" } }, "algorithm_refused"],
    ],
  },
  "firebase tenant, with conditions of the user's": {
    entry: { preset: "firebase", projectIds: ["one"], tenant: "t1", claims: { ".firebase.tenant": { exists: true } } },
    url: FIREBASE_KEYS,
    claims: { ...firebaseClaims("one"), firebase: { tenant: "t1" } },
    others: [
      [{ firebase: { tenant: "t2" } }, "claim_invalid"],
      [{ firebase: {} }, "claim_invalid"],
    ],
  },
  "firebase session": {
    entry: { preset: "firebase", kind: "session", projectIds: ["one"] },
    url: "https://www.googleapis.com/identitytoolkit/v3/relyingparty/publicKeys",
    claims: { ...firebaseClaims("one"), iss: "https://session.firebase.google.com/one" },
    others: [[firebaseClaims("one"), "issuer_unknown"]],
  },
  "firebase App Check": {
    entry: { preset: "firebase", kind: "app-check", projectNumbers: ["123"] },
    url: "https://firebaseappcheck.googleapis.com/v1/jwks",
    claims: { iss: "https://firebaseappcheck.googleapis.com/123", aud: ["projects/123", "projects/one"] },
    others: [
      [{ iss: "https://firebaseappcheck.googleapis.com/1234" }, "issuer_unknown"],
      [{ aud: ["projects/9"] }, "audience_mismatch"],
    ],
  },
  "cognito with an audience": {
    entry: { preset: "cognito", userPoolId: "eu-west-1_Ab1", clientId: "app", audience: "https://mcp.test/mcp" },
    url: `${POOL}/.well-known/jwks.json`,
    claims: { iss: POOL, token_use: "access", client_id: "app", aud: "https://mcp.test/mcp" },
    others: [
      [{ aud: "https://other.test/mcp" }, "audience_mismatch"],
      [{ aud: undefined }, "audience_mismatch"],
      [{ client_id: "other" }, "claim_invalid"],
    ],
  },
  "cognito access": {
    entry: { preset: "cognito", userPoolId: "eu-west-1_Ab1", clientId: "app" },
    url: `${POOL}/.well-known/jwks.json`,
    claims: { iss: POOL, token_use: "access", client_id: "app" },
    others: [
      [{ iss: `${POOL}2` }, "issuer_unknown"],
      [{ client_id: "other" }, "claim_invalid"],
      [{ token_use: "id", aud: "app" }, "claim_invalid"],
    ],
  },
  "cognito ID, updated issuer": {
    entry: { preset: "cognito", userPoolId: "eu-west-1_Ab1", clientId: "app", tokenUse: "id" },
    url: `${POOL.replace("//", "//issuer-")}/.well-known/jwks.json`,
    claims: { iss: POOL.replace("//", "//issuer-"), token_use: "id", aud: "app" },
    others: [
      [{ aud: "other" }, "audience_mismatch"],
      [{ token_use: "access" }, "claim_invalid"],
    ],
  },
  "cognito, both kinds": {
    entry: { preset: "cognito", userPoolId: "eu-west-1_Ab1", clientId: "app", tokenUse: ["id", "access"] },
    url: `${POOL}/.well-known/jwks.json`,
    claims: { iss: POOL, token_use: "access", client_id: "app" },
    others: [
      [{ token_use: "id", aud: "app" }, "ok"],
      [{ token_use: "id", aud: "other" }, "claim_invalid"],
      [{ client_id: "other", aud: "app" }, "claim_invalid"],
      [{ token_use: undefined }, "claim_invalid"],
    ],
  },
  auth0: {
    entry: { preset: "auth0", domain: "t.auth0.com", audience: "https://api", clientId: "app" },
    url: "https://t.auth0.com/.well-known/jwks.json",
    claims: { iss: "https://t.auth0.com/", aud: ["https://api", "https://t.auth0.com/userinfo"], azp: "app" },
    others: [
      [{ azp: undefined, client_id: "app" }, "ok"],
      [{ azp: "other" }, "claim_invalid"],
      [{ aud: "app" }, "audience_mismatch"],
      [{ iss: "https://u.auth0.com/" }, "issuer_unknown"],
    ],
  },
  okta: {
    entry: { preset: "okta", domain: "t.okta.com", audience: "api://default" },
    url: "https://t.okta.com/oauth2/default/v1/keys",
    claims: { iss: "https://t.okta.com/oauth2/default", aud: "api://default", cid: "app" },
    others: [
      [{ cid: undefined }, "claim_invalid"],
      [{ iss: "https://t.okta.com" }, "issuer_unknown"],
    ],
  },
  "okta org server": {
    entry: { preset: "okta", domain: "t.okta.com", server: false, tokenUse: "id", audience: "app" },
    url: "https://t.okta.com/oauth2/v1/keys",
    claims: { iss: "https://t.okta.com", aud: "app" },
    others: [[{ cid: "app" }, "claim_invalid"]],
  },
  "entra v1": {
    entry: { preset: "entra", tenantIds: [TENANT], audience: "api://app" },
    url: `https://login.microsoftonline.com/${TENANT}/discovery/keys`,
    claims: { iss: `https://sts.windows.net/${TENANT}/`, aud: "api://app", tid: TENANT, appid: "client" },
    others: [
      [{ tid: STRANGER }, "claim_invalid"],
      [{ appid: undefined }, "claim_invalid"],
    ],
  },
  "entra v2, two tenants": {
    entry: { preset: "entra", tenantIds: [TENANT, SECOND_TENANT], audience: "app", version: 2 },
    url: "https://login.microsoftonline.com/common/discovery/v2.0/keys",
    document: (jwk) => ({
      keys: [
        { ...jwk, issuer: entraIssuer("{tenantid}") },
        { ...jwk, kid: "scoped", issuer: entraIssuer(STRANGER) },
      ],
    }),
    claims: { iss: entraIssuer(TENANT), aud: "app", tid: TENANT, azp: "client" },
    others: [
      [{ iss: entraIssuer(SECOND_TENANT), tid: SECOND_TENANT }, "ok"],
      [{ iss: entraIssuer(STRANGER), tid: STRANGER }, "issuer_unknown"],
      [{ iss: `https://sts.windows.net/${TENANT}/` }, "issuer_unknown"],
      [{ azp: undefined }, "claim_invalid"],
      [{ header: { kid: "scoped" } }, "key_not_found"],
    ],
  },
  keycloak: {
    entry: { preset: "keycloak", url: "https://kc.test/", realm: "main", audience: false, clientId: "app" },
    url: "https://kc.test/realms/main/protocol/openid-connect/certs",
    claims: { iss: "https://kc.test/realms/main", aud: "account", typ: "Bearer", azp: "app" },
    others: [
      [{ typ: "ID" }, "claim_invalid"],
      [{ azp: "other" }, "claim_invalid"],
      [{ iss: "https://kc.test/realms/master" }, "issuer_unknown"],
    ],
  },
  google: {
    entry: { preset: "google", clientId: "app", hostedDomain: "corp.test" },
    url: "https://www.googleapis.com/oauth2/v3/certs",
    claims: { iss: "https://accounts.google.com", aud: "app", hd: "corp.test" },
    others: [
      [{ iss: "accounts.google.com" }, "ok"],
      [{ hd: undefined }, "claim_invalid"],
      [{ aud: "other" }, "audience_mismatch"],
    ],
  },
  "google service account": {
    entry: { preset: "google", audience: "https://api", email: "job@p.iam.gserviceaccount.com" },
    url: "https://www.googleapis.com/oauth2/v3/certs",
    claims: {
      iss: "https://accounts.google.com",
      aud: "https://api",
      email: "job@p.iam.gserviceaccount.com",
      email_verified: true,
    },
    others: [
      [{ email: "job@q.iam.gserviceaccount.com" }, "claim_invalid"],
      [{ email_verified: false }, "claim_invalid"],
    ],
  },
  "google, with a condition on the address": {
    entry: { preset: "google", clientId: "app", claims: { '["email"]': { endsWith: "@corp.test" } } },
    url: "https://www.googleapis.com/oauth2/v3/certs",
    claims: { iss: "https://accounts.google.com", aud: "app", email: "a@corp.test", email_verified: true },
    others: [
      [{ email_verified: false }, "claim_invalid"],
      [{ email_verified: undefined }, "claim_invalid"],
      [{ email_verified: "true" }, "ok"],
    ],
  },
  "supabase, as the docs keep third-party apps out": {
    entry: JSON.parse(codeBlocks("docs/providers.md", "json").find((text) => text.includes("supabase"))).issuers[0],
    url: "https://abcdefghijklmnop.supabase.co/auth/v1/.well-known/jwks.json",
    kind: "P-256",
    claims: { iss: "https://abcdefghijklmnop.supabase.co/auth/v1", aud: "authenticated" },
    others: [[{ client_id: "third-party" }, "claim_invalid"]],
  },
  "google-iap": {
    entry: { preset: "google-iap", audience: "/projects/1/apps/one" },
    url: "https://www.gstatic.com/iap/verify/public_key-jwk",
    kind: "P-256",
    claims: { iss: "https://cloud.google.com/iap", aud: "/projects/1/apps/one" },
    others: [
      [{ aud: "/projects/2/apps/two" }, "audience_mismatch"],
      [{ exp: NOW + 661 }, "claim_invalid"],
      [{ exp: 2 ** 63 }, "claim_invalid"],
    ],
  },
  "cloudflare-access": {
    entry: { preset: "cloudflare-access", team: "t", audience: "tag" },
    url: "https://t.cloudflareaccess.com/cdn-cgi/access/certs",
    document: (jwk) => ({ keys: [jwk], public_cert: { kid: KID, cert: "" }, public_certs: [] }),
    claims: { iss: "https://t.cloudflareaccess.com", aud: ["tag"], type: "app" },
    others: [
      [{ sub: "" }, "ok"],
      [{ type: "org" }, "claim_invalid"],
      [{ aud: ["other"] }, "audience_mismatch"],
    ],
  },
  supabase: {
    entry: { preset: "supabase", projectRef: "abc" },
    url: "https://abc.supabase.co/auth/v1/.well-known/jwks.json",
    kind: "P-256",
    claims: { iss: "https://abc.supabase.co/auth/v1", aud: "authenticated", is_anonymous: false },
    others: [
      [{ is_anonymous: true }, "claim_invalid"],
      [{ iss: "https://abd.supabase.co/auth/v1" }, "issuer_unknown"],
    ],
  },
  clerk: {
    entry: { preset: "clerk", domain: "clerk.app.test", authorizedParties: ["https://app.test"] },
    url: "https://clerk.app.test/.well-known/jwks.json",
    claims: { iss: "https://clerk.app.test", azp: "https://app.test", sid: "sess_1" },
    others: [
      [{ azp: "https://other.test" }, "claim_invalid"],
      [{ sts: "pending" }, "claim_invalid"],
      [{ header: { typ: "at+jwt" } }, "claim_invalid"],
      [{ header: { cat: "cl_B7d4PD222AAA" } }, "claim_invalid"],
      [{ header: { cat: "cl_B7d4PD111AAA" } }, "ok"],
      [{ header: { cat: "cl_I7d4PD111III", typ: undefined } }, "ok"],
      [{ sid: undefined }, "claim_invalid"],
      [{ exp: NOW - 5 }, "token_expired"],
    ],
  },
  apple: {
    entry: { preset: "apple", clientId: "test.app" },
    url: "https://appleid.apple.com/auth/keys",
    claims: { iss: "https://appleid.apple.com", aud: "test.app" },
    others: [[{ aud: "other.app" }, "audience_mismatch"]],
  },
  "github-actions": {
    entry: { preset: "github-actions", audience: "api", repository: "org/repo", ownerId: "7" },
    url: "https://token.actions.githubusercontent.com/.well-known/jwks",
    claims: {
      iss: "https://token.actions.githubusercontent.com",
      aud: "api",
      repository: "org/repo",
      repository_owner_id: "7",
      nbf: NOW - 600,
    },
    others: [
      [{ repository: "org/repo2" }, "claim_invalid"],
      [{ repository_owner_id: "8" }, "claim_invalid"],
    ],
  },
  "aws-alb": {
    entry: { preset: "aws-alb", signer: ALB, issuer: POOL, clientId: "app" },
    url: `https://public-keys.auth.elb.eu-west-1.amazonaws.com/${KID}`,
    kind: "P-256",
    document: () => keyPair("P-256").publicPem,
    claims: { exp: undefined },
    header: { signer: ALB, client: "app", iss: POOL, exp: NOW + 120 },
    others: [
      [{ iss: POOL, exp: NOW + 120 }, "ok"],
      [{ header: { signer: ALB.replace("1111", "9999") } }, "claim_invalid"],
      [{ header: { client: "other" } }, "claim_invalid"],
      [{ header: { exp: NOW - 60 } }, "token_expired"],
      [{ header: { kid: `../${KID}` } }, "key_not_found"],
    ],
  },
};

const entraIn = (cloud, iss, host, more) => ({
  entry: { preset: "entra", tenantIds: TENANT, audience: "api", cloud },
  url: `https://${host}/${TENANT}/discovery/${more ? "" : "v2.0/"}keys`,
  claims: { iss, aud: "api", tid: TENANT, azp: "app", ...more },
  others: [
    [{ tid: STRANGER }, "claim_invalid"],
    [{ iss: entraIssuer(TENANT) }, "issuer_unknown"],
  ],
});
const entraAt = (cloud, host) => entraIn(cloud, `https://${host}/${TENANT}/v2.0`, host);
const supabaseAt = (url, more) => ({
  entry: { preset: "supabase", url, ...more },
  url: `${url}/auth/v1/.well-known/jwks.json`,
  kind: "Ed25519",
  claims: { iss: more?.issuer ?? `${url}/auth/v1`, aud: "authenticated" },
  others: [[{ is_anonymous: true }, "claim_invalid"]],
});
const CHINA_ALB = ALB.replace("aws", "aws-cn").replace("eu-west-1", "cn-north-1");

/** The same presets, away from their provider's usual address. */
const ELSEWHERE = {
  "entra, US Government": entraAt("us-government", "login.microsoftonline.us"),
  "entra, China": entraAt("china", "login.partner.microsoftonline.cn"),
  "entra, China, version 1": entraIn(
    "china",
    `https://sts.chinacloudapi.cn/${TENANT}/`,
    "login.partner.microsoftonline.cn",
    { appid: "app" },
  ),
  "entra, External ID": entraAt("external", `${TENANT}.ciamlogin.com`),
  "supabase, local": supabaseAt("http://127.0.0.1:54321"),
  "supabase, on a Compose network": supabaseAt("http://kong:8000", {
    allowHttp: true,
    issuer: "https://db.test/auth/v1",
    secret: SECRET,
  }),
  "keycloak, the second realm": {
    entry: { preset: "keycloak", url: "http://keycloak:8080", allowHttp: true, realm: ["a", "b"], audience: "api" },
    url: "http://keycloak:8080/realms/b/protocol/openid-connect/certs",
    claims: { iss: "http://keycloak:8080/realms/b", aud: "api", typ: "Bearer" },
    others: [
      [{ iss: "http://keycloak:8080/realms/a" }, "keys_unavailable"],
      [{ iss: "http://keycloak:8080/realms/c" }, "issuer_unknown"],
    ],
  },
  "aws-alb, China": {
    ...CASES["aws-alb"],
    entry: { ...CASES["aws-alb"].entry, signer: CHINA_ALB, jwksUri: "https://keys.test" },
    url: `https://keys.test/${KID}`,
    header: { ...CASES["aws-alb"].header, signer: CHINA_ALB },
    others: [[{ header: { signer: ALB } }, "claim_invalid"]],
  },
};

function setUp(
  { entry, beside = [], url, kind = "RSA", document = (jwk) => ({ keys: [jwk] }), claims, header },
  clock = createClock(),
) {
  const { pem, jwk } = keyPair(kind);
  const asked = [];
  const body = document({ ...jwk, kid: KID });
  const fetch = async (address) => {
    asked.push(address);
    const init = { status: address === url ? 200 : 404, headers: { "cache-control": "public, max-age=19000" } };
    return new Response(typeof body === "string" ? body : JSON.stringify(body), init);
  };
  const verifier = createVerifier({ issuers: [entry, ...beside] }, { fetch, now: clock.now, log() {} });
  const judge = async ({ header: changed, ...changes } = {}) => {
    const payload = { sub: "user", iat: NOW, exp: NOW + 600, ...claims, ...changes };
    return verdict(
      verifier.verify(
        await sign(payload, { key: pem, alg: changed?.alg, header: { kid: KID, ...header, ...changed } }),
      ),
    );
  };
  return { verifier, asked, judge };
}

test.each(Object.entries(ELSEWHERE))("%s", async (_, given) => {
  const { judge, asked } = setUp(given);
  expect([await judge(), asked]).toEqual(["ok", [given.url]]);
  for (const [changes, expected] of given.others) expect(await judge(changes)).toBe(expected);
});

onPlatforms((platform) => {
  /** Deploys a case with its key server on loopback, and gives a function from changed claims to a verdict. */
  async function deploy(given, beside = []) {
    const { kind = "RSA", document = (jwk) => ({ keys: [jwk] }) } = given;
    const body = document({ ...keyPair(kind).jwk, kid: KID });
    const { url } = await listenForTest((request, response) => {
      response.statusCode = request.url.endsWith(new URL(given.url).pathname) ? 200 : 404;
      response.end(typeof body === "string" ? body : JSON.stringify(body));
    });
    // A port can come round again within a run, and the store would remember it.
    const local = `${url}/${randomUUID()}`;
    const { origin, pathname } = new URL(given.url);
    const moved = (value) => JSON.parse(JSON.stringify(value).replaceAll(origin, local));
    const namesItsServer = given.entry.url ?? given.entry.jwksUri;
    const entry = namesItsServer
      ? moved(given.entry)
      : { ...given.entry, jwksUri: local + pathname.replace(`/${KID}`, "") };
    const app = await platform.deploy({ issuers: [entry, ...beside] });
    return async ({ header, ...changes } = {}) => {
      const claims = { sub: "user", iat: NOW, exp: NOW + 600, ...given.claims, ...changes };
      const options = { key: keyPair(kind).pem, header: { kid: KID, ...given.header, ...header } };
      const token = await sign(namesItsServer ? moved(claims) : claims, options);
      return (await app.request("/verify", { token })).json.code ?? "ok";
    };
  }

  test.each(Object.entries(ELSEWHERE))("%s", async (_, given) => {
    const judge = await deploy(given);
    for (const [changes, expected] of [[{}, "ok"], ...given.others]) expect(await judge(changes)).toBe(expected);
  });

  test("aws-alb beside cognito", async () => {
    const [alb, cognito] = [CASES["aws-alb"], Object.values(CASES).find(({ entry }) => entry.preset === "cognito")];
    const unused = { jwksUri: `http://127.0.0.1:${await freePort()}` };
    const asAlb = await deploy(alb, [{ ...cognito.entry, ...unused }]);
    const asCognito = await deploy(cognito, [{ ...alb.entry, ...unused }]);
    expect([await asAlb({ iss: POOL }), await asCognito()]).toEqual(["ok", "ok"]);
  });
});

test("aws-alb beside cognito for one pool: each token meets its own entry's keys and checks", async () => {
  const [alb, cognito] = [CASES["aws-alb"], Object.values(CASES).find(({ entry }) => entry.preset === "cognito")];
  const asAlb = setUp({ ...alb, beside: [cognito.entry] });
  const asCognito = setUp({ ...cognito, beside: [alb.entry] });
  expect([await asAlb.judge({ iss: POOL }), await asCognito.judge()]).toEqual(["ok", "ok"]);
  expect(await asAlb.judge({ ...cognito.claims, exp: NOW + 60, header: { signer: undefined } })).toBe(
    "algorithm_refused",
  );
  expect(await asCognito.judge({ header: alb.header })).toBe("algorithm_refused");
});

test('a realm of "*" draws a warning', () => {
  const issuers = [{ preset: "keycloak", url: "https://kc.test", realm: "*", audience: "api" }];
  expect(warningsOf({ issuers })).toMatchObject([{ detail: expect.stringContaining("*") }]);
});

describe.each(Object.keys(CASES))("%s", (name) => {
  const { entry, url, others } = CASES[name];

  test("accepts its provider's token, with keys from its provider's URL", async () => {
    const { judge, asked } = setUp(CASES[name]);
    expect([await judge(), asked]).toEqual(["ok", [url]]);
  });

  test("takes jwksUri", async () => {
    const jwksUri = "https://mirror.test/keys";
    const { judge } = setUp({
      ...CASES[name],
      entry: { ...entry, jwksUri },
      url: name === "aws-alb" ? `${jwksUri}/${KID}` : jwksUri,
    });
    expect(await judge()).toBe("ok");
  });

  test.each(others)("%j is %s", async (changes, expected) => {
    expect(await setUp(CASES[name]).judge(changes)).toBe(expected);
  });
});

test("Firebase projects share one fetch, kept for Google's max-age", async () => {
  const { judge, asked, verifier } = setUp(CASES.firebase);
  await judge();
  await judge(firebaseClaims("two"));
  const status = { secondsLeft: 19_000, keys: [{ kid: KID, certificateExpiresAt: "2036-01-01T00:00:00Z" }] };
  expect([asked.length, await verifier.keys.status()]).toMatchObject([1, [status, status]]);
});

test("Google's unverified address meets no condition of a route's or a caller's", async () => {
  const { pem, jwk } = keyPair("RSA");
  const claims = { ".email": "a@corp.test" };
  const config = { issuers: [CASES.google.entry], routes: [{ path: "/a", claims }] };
  const verifier = createVerifier(config, { fetch: async () => Response.json({ keys: [jwk] }), log() {} });
  const payload = { ...CASES.google.claims, sub: "1", email: "a@corp.test", email_verified: false };
  const token = await sign(payload, { key: pem, expiresIn: 60 });
  expect([
    await verdict(verifier.verify(token)),
    await verdict(verifier.verify(token, { claims })),
    (await verifier.explain(token, { path: "/a" })).route.code,
  ]).toEqual(["ok", "claim_refused", "claim_refused"]);
});

test("a failed fetch of an ALB's key shows in its status until one succeeds", async () => {
  const { entry, header } = CASES["aws-alb"];
  const { pem, publicPem } = keyPair("P-256");
  const clock = createClock();
  let status = 500;
  const verifier = createVerifier(
    { issuers: [entry] },
    { fetch: async () => new Response(publicPem, { status }), now: clock.now, log() {} },
  );
  const token = await sign({}, { key: pem, kid: KID, header });
  const outcome = async () => [
    await verdict(verifier.verify(token)),
    (await verifier.keys.status())[0].lastError?.message,
  ];
  expect(await outcome()).toEqual(["keys_unavailable", "the provider answered HTTP 500"]);
  status = 200;
  clock.advance(5);
  expect(await outcome()).toEqual(["ok", undefined]);
});

test("the Firebase emulator's tokens need unsafeAcceptUnsigned", async () => {
  const kit = createTestIssuer();
  const token = await kit.firebaseToken({}, { unsigned: true });
  const judge = (options) =>
    verdict(createVerifier(kit.firebaseConfig, { fetch: kit.fetch, log() {}, ...options }).verify(token));
  expect([await judge({}), await judge({ unsafeAcceptUnsigned: true }), kit.requests]).toEqual([
    "algorithm_refused",
    "ok",
    [],
  ]);
});

test("Supabase's public anon key is no user's token", async () => {
  const verifier = createVerifier({ issuers: [{ preset: "supabase", projectRef: "abc", secret: SECRET }] });
  const judge = async (claims) => verdict(verifier.verify(await sign(claims, { secret: SECRET, expiresIn: 60 })));
  expect(await judge({ ...CASES.supabase.claims, sub: "user" })).toBe("ok");
  expect(await judge({ iss: "supabase", ref: "abc", role: "anon" })).toBe("issuer_unknown");
});

test("random ALB kids make one fetch per cooldown, and leave known kids alone", async () => {
  const clock = createClock();
  const { judge, asked, verifier } = setUp(CASES["aws-alb"], clock);
  await judge();
  const flood = () => Promise.all(Array.from({ length: 100 }, () => judge({ header: { kid: randomUUID() } })));
  expect([new Set(await flood()), asked.length, await judge()]).toEqual([new Set(["key_not_found"]), 2, "ok"]);
  clock.advance(5);
  await flood();
  expect([asked.length, (await verifier.keys.status())[0].kids]).toEqual([3, [KID]]);
});

test.each([
  { preset: "github-actions", audience: "api" },
  { preset: "github-actions", audience: "api", claims: { ".ref": "refs/heads/main" } },
  { preset: "github-actions", audience: "api", claims: { ".sub": { startsWith: "repo:org" } } },
  { preset: "github-actions", audience: "api", claims: { ".repository": { exists: true } } },
  { preset: "github-actions", audience: "api", repository: [] },
  { preset: "aws-alb", issuer: POOL, clientId: "app" },
  { preset: "entra", audience: "app" },
  { preset: "entra", audience: "app", tenantIds: ["common"] },
  { preset: "google", audience: "https://api" },
  { preset: "google-iap", audience: false },
  { preset: "cloudflare-access", team: "t" },
  { preset: "keycloak", url: "https://kc.test", realm: "main", audience: false },
  { preset: "firebase" },
  { preset: "apple" },
  { preset: "cognito", userPoolId: "eu-west-1_Ab1" },
])("%j would admit too many, and is config_invalid", (entry) => {
  expect(thrownBy(() => createVerifier({ issuers: [entry] })).code).toBe("config_invalid");
});

test.each([
  [{ preset: "firebase", kind: "app-check" }, "App Check needs projectNumbers"],
  [{ preset: "firebase", kind: "app-check", projectNumbers: "1", tenant: "t" }, "has no tenant"],
  [{ preset: "firebase", projectIds: "p", projectNumbers: "1" }, "projectNumbers goes with"],
  [{ preset: "okta", domain: "t.okta.com", server: false, audience: "a" }, "cannot be verified"],
  [{ preset: "google" }, "needs clientId"],
  [{ preset: "supabase", url: "http://kong:8000" }, "[0].url: must be an https URL"],
  [{ preset: "keycloak", url: "http://kc:8080", realm: "a", audience: "a" }, "[0].url: must be an https URL"],
  [{ preset: "github-actions", issuer: "http://ghe", audience: "a", owner: "a" }, "[0].issuer: must be an https URL"],
  [{ preset: "supabase" }, "needs either projectRef"],
  [{ ...ELSEWHERE["entra, External ID"].entry, version: 1 }, "version 2 tokens only"],
  [{ ...ELSEWHERE["aws-alb, China"].entry, jwksUri: undefined }, "set jwksUri"],
  [{ ...ELSEWHERE["keycloak, the second realm"].entry, jwksUri: "https://kc.test/keys" }, "an entry per realm"],
  [{ ...CASES["aws-alb"].entry, discoveryUrl: "https://a.test" }, "have no discovery"],
  [{ preset: "google", clientId: "a", audience: "b", email: "a@a.test" }, "needs clientId"],
  [{ ...CASES["aws-alb"].entry, signer: [ALB, ALB.replace("eu-west-1", "us-east-1")] }, "same region"],
])("%j is refused: %s", (entry, words) => {
  expect(thrownBy(() => createVerifier({ issuers: [entry] })).message).toContain(words);
});
