// Mistakes in setting up sign-in. Those that show only when somebody signs in are in test/sign-in/.
import { Hono } from "hono";
import { createVerifier, memoryRevocations } from "jotgate";
import { jotgate } from "jotgate/hono";
import { NODE_APPS } from "../support/apps.js";
import { send } from "../support/http.js";
import { APP, SESSION_SECRET, signInConfig } from "../support/sign-in.js";
import { keyPair } from "../support/tokens.js";
import { refused, warned } from "./kit.js";

const PROVIDER = { issuer: "https://idp.test", secret: "s3cr3t-of-the-client" };
const CLIENT = { issuer: "sso", clientId: "app" };
const loads = (given, { options }) =>
  void createVerifier(signInConfig(PROVIDER, given), {
    ...options,
    env: { SESSION_SECRET },
    revocations: given.revocation && memoryRevocations(),
  });
const withSignIn = (signIn, kit) => loads({ signIn }, kit);
const withEntry = (entry, kit) => loads({ issuers: [{ name: "sso", ...entry }] }, kit);
const GOOGLE = { preset: "google", clientId: "app" };
const TENANTS = ["1", "2"].map((digit) => "00000000-0000-0000-0000-000000000000".replaceAll("0", digit));

export const SIGN_IN_MISTAKES = [
  warned(
    "Hono middleware below a path",
    async (path, { options }) =>
      void (await new Hono().use(path, jotgate(signInConfig(PROVIDER), options)).request("/shop/a")),
    ["/shop/*"],
    "never sees /.jotgate/login",
    ["*", "/*"],
  ),
  refused(
    "sign-in over http",
    loads,
    [{ signIn: { url: "http://app.test" } }, { signIn: { url: undefined }, publicUrl: [APP, "http://10.0.0.1"] }],
    "must be https",
    [{ signIn: { url: "http://localhost:3000" } }, { signIn: { url: undefined }, publicUrl: `${APP}/` }],
  ),
  refused("no address", withSignIn, [{ url: undefined }], "or else publicUrl"),
  refused(
    "the callback or a pattern as the address",
    withSignIn,
    [{ url: `${APP}/.jotgate/callback` }, { url: "https://*.app.test" }],
    "app's own address",
  ),
  refused("one host twice", withSignIn, [{ url: [APP, `${APP}/shop`] }], "one host twice"),
  refused(
    "a short secret",
    withSignIn,
    [{ secret: "change me" }, { secret: [SESSION_SECRET, "old"] }],
    "keygen --secret",
    [{ secret: { env: "SESSION_SECRET" } }],
  ),
  refused(
    "a secret's name in its place",
    withSignIn,
    [{ secret: "SESSION_SECRET" }, { secret: "/run/secrets/the-session-secret-of-the-app" }],
    '{ "env": "NAME" }',
  ),
  refused(
    "a public key as the secret",
    withSignIn,
    [{ secret: keyPair("P-256").publicPem }, { secret: JSON.stringify(keyPair("P-256").jwk) }],
    "public key",
  ),
  refused("every secret there ever was", withSignIn, [{ secret: Array(5).fill(SESSION_SECRET) }], "drop the oldest"),
  refused("a client of no entry", withSignIn, [{ clients: [{ ...CLIENT, issuer: "okta" }] }], "must name one entry", [
    { clients: [{ clientId: "app" }] },
  ]),
  refused("two clients of one entry", withSignIn, [{ clients: [CLIENT, { ...CLIENT, clientId: "b" }] }], "keep one"),
  refused(
    "an entry with no discovery",
    withEntry,
    [
      { issuer: "us", audience: "api", secret: SESSION_SECRET },
      { issuer: false, audience: "api", discoveryUrl: APP },
    ],
    "https URL",
  ),
  refused("a preset that signs nobody in", withEntry, [{ preset: "firebase", projectIds: "a" }], "write a plain entry"),
  refused(
    "one client for several realms",
    withEntry,
    [{ preset: "keycloak", url: "https://kc.test", realm: ["a", "b"], audience: "api" }],
    "its own client",
  ),
  refused(
    "Entra's version 1",
    withEntry,
    [{ preset: "entra", tenantIds: TENANTS, audience: "api", version: 1 }],
    "version 2",
  ),
  refused(
    "one client for several External ID tenants",
    withEntry,
    [{ preset: "entra", tenantIds: TENANTS, audience: "api", cloud: "external" }],
    "client of its own",
  ),
  refused(
    "scopes at Apple",
    loads,
    [{ issuers: [{ name: "sso", preset: "apple", clientId: "app" }], client: { scopes: ["email"] } }],
    "cross-site POST",
  ),
  refused(
    "a session that outlasts its revocation",
    loads,
    [{ revocation: true, signIn: { session: "7d" } }],
    "maxLifetime",
    [{ signIn: { session: "7d" } }, { revocation: true }],
  ),
  refused(
    "the session's cookie as a token",
    loads,
    ["__Host-jotgate-session", "*session*"].map((cookie) => ({ token: [{ cookie }] })),
    "session's cookie",
    [{ token: [{ cookie: "session" }] }],
  ),
  refused(
    "signIn on a route alone",
    (config, { options }) => void createVerifier(config, options),
    [{ routes: [{ path: "/a", signIn: true }] }],
    "needs config.signIn",
  ),
  warned("all of Google's users", withEntry, [GOOGLE], "Anyone with an account", [
    { ...GOOGLE, hostedDomain: "app.test" },
    { ...GOOGLE, claims: { ".sub": { exists: true } } },
  ]),
  warned(
    "the client's id as the audience",
    loads,
    [{ issuer: { audience: "app" } }, { issuer: { audience: false } }],
    "passes as a bearer token",
    [{ issuer: { audience: "app", typ: "at+jwt" } }],
  ),
  warned(
    "scopes on a page",
    (route, kit) => loads({ routes: [{ path: "/a/*", ...route }] }, kit),
    [{ scopes: ["a"] }, { scopes: { anyOf: ["a"] } }, { anyOf: [{ scopes: ["a"] }] }],
    "no scopes",
    [{ scopes: ["a"], signIn: false }, { anyOf: [{ scopes: ["a"] }, { claims: { ".roles": "a" } }] }],
  ),
  warned("forward.token", loads, [{ forward: { token: true } }], "has no token"),
  warned("a refresh token's scope", loads, [{ client: { scopes: ["offline_access"] } }], "No refresh token", [
    { client: { scopes: ["openid", "email"] } },
  ]),
  warned("a renewal that never comes", withSignIn, [{ session: "1h", renew: "1h" }], "none is ever renewed", [
    { session: "10m" },
  ]),
  warned("a session in milliseconds", withSignIn, [{ session: 28_800_000 }], "milliseconds"),
  warned(
    "a stray space in the client",
    loads,
    [{ client: { clientSecret: "s3cr3t\n" } }, { client: { clientId: " app" } }],
    "space or a line break",
  ),
  warned(
    "a variable's name as the client's secret",
    loads,
    [{ client: { clientSecret: "CLIENT_SECRET" } }],
    '{ "env": "NAME" }',
  ),
  {
    mistake: "middleware that never sees sign-in's routes",
    async tries([name, mount, url = APP], { options }) {
      const app = await NODE_APPS[name](signInConfig(PROVIDER, { signIn: { url } }), options, { mount });
      return (await send(app.url, "/shop/a").finally(app.close)).status;
    },
    wrong: [
      ["Express 5", "/shop"],
      ["Fastify", "/shop"],
    ],
    says: ["config.signIn", "root"],
    gives: 401,
    right: [["Express 5", "/shop", `${APP}/shop`], ["Express 5"], ["Fastify"]],
    rightGives: 401,
  },
];

export const SIGN_IN_DEPLOYMENT_MISTAKES = [
  {
    mistake: "a gateway that asks about sign-in's routes, and does not pass them on",
    async tries(path, kit) {
      const headers = { "x-forwarded-method": "GET", "x-forwarded-uri": path, accept: "text/html" };
      return (await (await kit.deploy(signInConfig(PROVIDER))).request("/auth/caddy", { headers })).status;
    },
    wrong: ["/.jotgate/login?next=/", "/.jotgate/callback"],
    says: ["with no check"],
    gives: 400,
    right: ["/a"],
    rightGives: 302,
  },
];
