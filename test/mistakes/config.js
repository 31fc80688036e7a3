// Mistakes that the config alone shows.
import { createVerifier } from "jotgate";
import { ADMIN, CLAIMS, ISSUER, SECRET, signedByHand, verdict } from "../support/tokens.js";
import { ADMIN_ONLY, OPEN, withRoutes } from "./kit.js";

const loads = (config, { options }) => void createVerifier(config, options);
const routes = (list, kit) => loads(withRoutes(...list), kit);
const entry = (given, kit) => loads({ issuers: [given].flat() }, kit);
const proxy = ([settings, ...list], kit) =>
  loads({ ...withRoutes(...list), proxy: { origin: "https://origin.test", ...settings } }, kit);

const WRITE = { scopes: ["write"] };
const TOOLS = { delete_file: WRITE, "*": {} };
const PATH = "/vault/secrets/jotgate-signing-secret";
const NAME = "JOTGATE_SIGNING_SECRET_FOR_PRODUCTION";
const RANDOM = "/3kQ/x7Rw1Lm9Tz4VbN8cYh2JpF6sDg0aKuE5iXoWqAvH1yS";
const GITHUB = { issuer: "https://token.actions.githubusercontent.com", audience: "api" };
const GOOGLE_KEYS = "https://www.googleapis.com/oauth2/v3/certs";
const APP_CHECK = { preset: "firebase", kind: "app-check", projectNumbers: "1", name: "app" };
const USERS = { preset: "firebase", projectIds: "p", name: "users" };

/** Signs with the text that the config holds, as anyone who has seen the config can. */
function forgesWith(secret, { options }) {
  const verifier = createVerifier({ issuers: [{ ...ISSUER, secret }] }, { ...options, env: { [NAME]: SECRET } });
  const text = typeof secret === "string" ? secret : Object.values(secret).at(-1);
  return verdict(verifier.verify(signedByHand(CLAIMS, text)));
}

export const CONFIG_MISTAKES = [
  {
    mistake: "a reference to a secret, as the secret",
    tries: forgesWith,
    wrong: [
      ...["File", "$file", "fromFile", "secret_file", "path", "vault", "Ref", "Fn::ImportValue"].map((name) => ({
        [name]: PATH,
      })),
      ...["ENV", "$env", "envVar", "secretName", "secretKeyRef", "valueFrom", "ssm"].map((name) => ({
        [name]: `${NAME}_2`,
      })),
      { env: `${NAME}_2`, default: "a fallback that is only for development" },
      { name: "jotgate-signing-secret-for-production", key: "the-member-of-that-kubernetes-secret" },
      [PATH],
      { k1: PATH },
      PATH,
      NAME,
      `file://${PATH}`,
      `@${PATH}`,
      "/mnt/0f8e7d6c-5b4a-3928-1a2b-3c4d5e6f7a8b/a",
      "/MyApp/Production/JwtSigningKeyForTheApi",
      "C:\\ProgramData\\jotgate\\signing-secret",
      "production/jotgate/jwt-signing-key-2026",
      "projects/acme/secrets/jotgate/versions/latest",
      "vault:kv/data/production/jotgate#value",
      "ssm:jotgate-signing-value-of-production",
      "https://acme.vault.azure.net/secrets/jotgate",
      "$(cat /opt/jotgate/signing-value-of-production)",
      `{ "env": "${NAME}" }`,
    ],
    says: ["config.issuers[0].secret", "no token is accepted", '{ "env": "NAME" }'],
    gives: "key_not_found",
    right: [
      SECRET,
      RANDOM,
      [RANDOM],
      { current: RANDOM },
      { default: RANDOM },
      { key: RANDOM },
      { "vault-2026": RANDOM },
      `secret:${RANDOM.slice(5)}`,
      "correct/horse/battery/staple/and-a-few-more",
    ],
    rightGives: "ok",
  },
  {
    mistake: "a short reference, which allowShortSecret would make a secret",
    tries: forgesWith,
    wrong: [{ path: "s.txt" }, { ENV: "SECRET" }, "/mnt/jwt", "[object Promise]"],
    says: ["only says where a secret is kept"],
    gives: "config_invalid",
    right: [SECRET],
    rightGives: "ok",
  },
  {
    mistake: "a reference as a JWK's secret",
    tries: (k, kit) => entry({ issuer: "a", audience: "a", keys: { kty: "oct", k } }, kit),
    wrong: [`${PATH}-of-production`],
    says: ["only says where a secret is kept"],
    gives: "config_invalid",
    right: ["A".repeat(43)],
  },
  {
    mistake: "a reference as a preset's secret",
    tries: entry,
    wrong: [
      { preset: "supabase", projectRef: "p", secret: { vault: PATH } },
      { preset: "authjs", secret: PATH },
    ],
    says: ["no token is accepted"],
    right: [{ preset: "authjs", secret: RANDOM }],
  },
  {
    mistake: "a reference as what we prove ourselves with",
    tries: loads,
    wrong: [
      { issuers: [{ ...ISSUER, introspection: { clientId: "a", clientSecret: PATH } }] },
      { proxy: { origin: "https://origin.test", headers: { "x-origin-key": PATH } } },
    ],
    says: ["is sent as it stands"],
    right: [
      { proxy: { origin: "https://origin.test", headers: { "x-forwarded-prefix": "/data/v1", "x-key": RANDOM } } },
    ],
  },
  {
    mistake: "the name of a variable that is not set, as a secret",
    tries: loads,
    wrong: [{ adminKey: NAME }, { issuers: [{ ...ISSUER, secret: NAME }] }],
    says: ["looks like a variable's name"],
    right: [{ adminKey: ADMIN }],
  },
  {
    mistake: "a secret from an example",
    tries: (secret, kit) => entry({ ...ISSUER, secret }, kit),
    wrong: ["a-string-secret-at-least-256-bits-long", "your-super-secret-jwt-token-with-at-least-32-characters-long"],
    says: ["published example"],
    right: [SECRET],
  },
  {
    mistake: "a route for one path, above a public rest",
    tries: routes,
    wrong: [
      [{ path: "/orders" }, OPEN],
      [{ path: "/orders/" }, OPEN],
      [
        { path: "/orders", ...WRITE },
        { ...OPEN, auth: "optional" },
      ],
      [{ path: "/orders" }, { ...OPEN, host: "www.test" }],
      [{ path: "/orders", host: "www.test" }, OPEN],
    ],
    says: ["config.routes[0].path", "Write /orders/*"],
    right: [
      [{ path: "/orders/*" }, OPEN],
      [{ path: "/orders" }],
      [{ path: "/orders" }, { path: "/orders/*", auth: "none" }, OPEN],
      [{ path: "/orders" }, { path: "/orders/:id/*" }, OPEN],
      [
        { path: "/orders", host: "ops.test" },
        { ...OPEN, host: "www.test" },
      ],
      [{ path: "/" }, OPEN],
    ],
  },
  {
    mistake: "a route for some methods, above a public rest",
    tries: routes,
    wrong: [[{ path: "/posts/*", methods: ["POST", "PUT"] }, OPEN]],
    says: ["config.routes[0].methods", "PATCH, DELETE on this path"],
    right: [
      [{ path: "/posts/*", methods: ["POST", "PUT", "PATCH", "DELETE"] }, OPEN],
      [{ path: "/posts/*", methods: ["DELETE"] }, { path: "/posts/*", auth: "none" }, OPEN],
      [
        { path: "/posts/*", methods: ["POST"] },
        { ...OPEN, methods: ["GET"] },
      ],
    ],
  },
  {
    mistake: "tools on one path of a mounted server",
    tries: routes,
    wrong: [
      [{ path: "/mcp", tools: TOOLS }],
      [
        { path: "/mcp", tools: TOOLS },
        { path: "/*", scopes: ["read"] },
      ],
    ],
    says: ["config.routes[0].path", "Write /mcp/*"],
    right: [
      [{ path: "/mcp/*", tools: TOOLS }],
      [
        { path: "/mcp", tools: TOOLS },
        { path: "/*", tools: {} },
      ],
      [
        { path: "/mcp", tools: TOOLS },
        { path: "/mcp/*", ...WRITE },
      ],
    ],
  },
  {
    mistake: "tools on a route that takes no calls",
    tries: routes,
    wrong: [[{ path: "/mcp/*", methods: ["GET"], tools: TOOLS }], [{ path: "/sse/*", tools: TOOLS }]],
    says: ["config.routes[0]", "call"],
    right: [
      [{ path: "/mcp/*", methods: ["POST"], tools: TOOLS }],
      [
        { path: "/sse/*", tools: TOOLS },
        { path: "/messages/*", tools: TOOLS },
      ],
    ],
  },
  {
    mistake: "a list or a regular expression as a tool's name",
    tries: (name, kit) => routes([{ path: "/*", tools: { [name]: WRITE, "*": {} } }], kit),
    wrong: ["delete_file,drop_table", "^delete_.+", "(delete|drop)_*", "delete_?"],
    says: ["only * is special"],
    right: ["delete_*", "files/delete", "files.delete-all"],
  },
  {
    mistake: 'a pattern that is meant to ask less than "*"',
    tries: (tools, kit) => routes([{ path: "/*", tools }], kit),
    wrong: [{ "get_*": {}, "*": WRITE }],
    says: ["Every pattern that fits must hold"],
    right: [{ get_file: {}, "*": WRITE }, { "get_*": {} }, { "*": WRITE }],
  },
  {
    mistake: "host rules in front of an origin that never hears the host",
    tries: proxy,
    wrong: [
      [{}, { ...OPEN, host: "www.test" }],
      [{ preserveHost: false }, { ...ADMIN_ONLY, host: "ops.test" }],
    ],
    says: ["config.routes[0].host", "preserveHost", '"origin"'],
    right: [
      [{ preserveHost: true }, { ...OPEN, host: "www.test" }],
      [{}, { ...OPEN, host: "www.test", origin: "https://www.internal.test" }],
    ],
  },
  {
    mistake: "trustedHops or trustedHeaders without the other",
    tries: proxy,
    wrong: [[{ trustedHops: 1 }], [{ trustedHeaders: ["for"] }]],
    says: ["config.proxy.trustedHeaders"],
    right: [
      [{ trustedHops: 1, trustedHeaders: ["for", "proto"] }],
      [{ trustedHops: 0 }],
      [{ trustedHops: 0, trustedHeaders: ["for"] }],
    ],
  },
  {
    mistake: "a header's whole name in trustedHeaders",
    tries: proxy,
    wrong: [[{ trustedHops: 1, trustedHeaders: ["X-Forwarded-For"] }]],
    says: ['"for" | "host" | "proto"'],
    gives: "config_invalid",
    right: [[{ trustedHops: 1, trustedHeaders: ["for"] }]],
  },
  {
    mistake: "a route written with the origin's base path",
    tries: (path, kit) => proxy([{ origin: "https://origin.test/v1" }, { ...ADMIN_ONLY, path }], kit),
    wrong: ["/v1/admin/*"],
    says: ["Leave the base path out"],
    right: ["/admin/*", "/v10/admin/*"],
  },
  {
    mistake: "a route for jotgate's own paths",
    tries: (path, kit) => proxy([{}, { ...ADMIN_ONLY, path }], kit),
    wrong: ["/.jotgate/*", "/.jotgate/verify"],
    says: ["block it in front of jotgate"],
    right: ["/verify", "/.jotgate/whoami"],
  },
  {
    mistake: "an identity header written from claim to header",
    tries: (headers, kit) => loads({ forward: { headers } }, kit),
    wrong: [{ ".sub": "x-user-id" }, { sub: "X-User-Id" }],
    says: ["looks reversed"],
    right: [{ "x-user-id": ".sub", user: "sub", "x-tenant": "x-tenant" }],
  },
  {
    mistake: "an identity header among the proxy's fixed ones",
    tries: (headers, kit) => proxy([{ headers }], kit),
    wrong: [{ "x-user-id": ".sub" }],
    says: ["use forward.headers"],
    right: [{ "x-cookie-domain": ".example" }],
  },
  {
    mistake: "an issuer at which anyone can ask for any audience",
    tries: loads,
    wrong: [
      { issuers: [GITHUB] },
      { issuers: [{ ...GITHUB, claims: { ".ref": "refs/heads/main" } }] },
      { issuers: [{ issuer: "https://gitlab.com", audience: "api" }] },
      { issuers: [{ issuer: "https://kubernetes.default.svc.cluster.local", audience: "api" }] },
    ],
    says: ["Every job at this issuer", "Add a condition on ."],
    right: [
      { issuers: [{ ...GITHUB, claims: { ".repository": "acme/site" } }] },
      { issuers: [GITHUB], routes: [{ path: "/*", claims: { ".sub": { startsWith: "repo:acme/" } } }] },
      { issuers: [{ issuer: "https://gitlab.acme.test", audience: "api" }] },
    ],
  },
  {
    mistake: "no audience, at a provider that all its customers share",
    tries: entry,
    wrong: [
      { issuer: "https://accounts.google.com", audience: false },
      { issuer: false, audience: false, jwksUri: GOOGLE_KEYS },
    ],
    says: ["other people's apps"],
    right: [
      { issuer: false, audience: "client", jwksUri: GOOGLE_KEYS },
      { issuer: "https://accounts.google.com", audience: false, claims: { ".azp": "client" } },
      { ...ISSUER, audience: false },
    ],
  },
  {
    mistake: "a preset's restriction from a variable that is not set",
    tries: (more, kit) => entry({ preset: "google", clientId: "c", ...more }, kit),
    wrong: [{ hostedDomain: undefined }],
    says: ["config.issuers[0].hostedDomain", "undefined, so it is not checked"],
    right: [{}, { hostedDomain: "acme.test", jwksUri: undefined }],
  },
  {
    mistake: "App Check tokens beside users' tokens",
    tries: loads,
    wrong: [{ issuers: [USERS, APP_CHECK] }],
    says: ["config.issuers[1]", 'List "issuers"'],
    right: [{ issuers: [APP_CHECK] }, { issuers: [USERS, APP_CHECK], routes: [{ path: "/*", issuers: ["users"] }] }],
  },
  {
    mistake: "a condition on a claim that users set themselves",
    tries: (path, kit) => routes([{ path: "/*", claims: { [path]: "admin" } }], kit),
    wrong: [".user_metadata.role", "user_metadata.role", '.["unsafe_metadata"].role'],
    says: ["Users can edit this claim"],
    right: [".app_metadata.role"],
  },
  {
    mistake: "an address's domain with no @",
    tries: (endsWith, kit) => routes([{ path: "/*", claims: { ".email": { endsWith } } }], kit),
    wrong: ["acme.test"],
    says: ["Put @ first"],
    right: ["@acme.test", ".acme.test", "+admin@acme.test"],
  },
  {
    mistake: "email_verified that need only be present",
    tries: (proof, kit) => entry({ ...USERS, claims: { ".email": "a@acme.test", ".email_verified": proof } }, kit),
    wrong: [{ exists: true }],
    says: ['".email_verified": true'],
    right: [true],
  },
];
