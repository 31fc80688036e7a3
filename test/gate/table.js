import { CLAIMS, ISSUER, JWE, mint, NOW, SECRET, signedByHand, tamper } from "../support/tokens.js";

const LOGIN = "https://login.test/?next=";
const STAFF = { ...ISSUER, name: "staff", issuer: "https://staff.test" };

export const POLICY = {
  issuers: [ISSUER, STAFF],
  token: [{ header: "authorization" }, { cookie: "session" }, { query: "access_token" }],
  routes: [
    { path: "/staff/*", issuers: ["staff"] },
    { path: "/stats/*", scopes: { anyOf: ["read", "stats"] } },
    {
      path: "/notes/:id/*",
      scopes: ["read"],
      anyOf: [{ claims: { ".sub": { param: "id" } } }, { issuers: ["staff"] }],
    },
    { path: "/billing/*", anyOf: [{ scopes: ["read", "write"] }, { scopes: ["billing"] }] },
    { path: "/app/*", claims: { ".roles": "admin" }, loginUrl: `${LOGIN}{url}` },
    { path: "/public/secret", scopes: ["secret"] },
    { path: "/public/*", auth: "none" },
    { path: "/feed", auth: "optional" },
    { path: "/admin/*", methods: ["POST", "delete"], scopes: ["write"], claims: { ".roles": "admin" } },
    { path: "/admin/*", claims: { ".roles": "admin" } },
    { path: "/reports", methods: ["GET"], scopes: ["read"] },
    { path: "/users/:id/*", claims: { ".sub": { param: "id" } } },
    { path: "/devices/*", auth: "device" },
    { path: "/café/*", auth: "none" },
    { path: "/site/api/@open/*", auth: "none" },
    { path: "/site/api/public/*", auth: "none" },
    { path: "/site/api/*" },
    { path: "/site/posts/*", methods: ["DELETE"] },
    { path: "/site/drafts/", auth: "none" },
    { path: "/site/drafts/:id" },
    { path: "/site/teams/:id/keys" },
    { path: "/site/*", auth: "none" },
  ],
  forward: {
    headers: {
      "x-user-id": ".sub",
      "X-Roles": "https://example.com/roles",
      "x-groups": { claim: ".groups", join: "," },
    },
  },
};

/** A policy of its own, because host rules refuse every request on a front that shows no host. */
export const HOST_POLICY = {
  ...POLICY,
  routes: [
    { host: "ops.test", path: "/status", auth: "none" },
    { host: "OPS.test.", path: "/*", issuers: ["staff"] },
    { host: "*.tenants.test", path: "/admin/*", claims: { ".roles": "admin" } },
    { host: "bücher.test", path: "/*", issuers: ["staff"] },
    { host: "www.test", path: "/*", auth: "none" },
  ],
};

const DEVICE = "urn:jotgate:device:d1";
const LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout";
const user = await mint();
const admin = await mint({
  sub: "root",
  roles: ["admin"],
  scope: "read write",
  "https://example.com/roles": ["a", "b"],
});
const reader = await mint({ sub: "rita", roles: ["admin"], scp: ["read"] });
const piped = await mint({ sub: "auth0|7" });
const device = await mint({ sub: DEVICE });
const staff = await mint({ iss: STAFF.issuer, sub: "sam", scope: "read" });
const expired = await mint({ exp: NOW - 100 });

const alice = { "x-user-id": "alice" };
const root = { "x-user-id": "root", "x-roles": '["a","b"]' };
const rita = { "x-user-id": "rita" };
const sam = { "x-user-id": "sam" };
const page = { accept: "text/html,application/xhtml+xml,*/*;q=0.8" };
const nobody = {};
const forged = { "x-user-id": "root", X_User_Id: "root", "x_user-id": "root", "x-roles": "admin" };

/**
 * [request line, what it carries, the identity or the refusal or where to log in, what a front must keep to carry it].
 * "escapes": a path that an HTTP API would decode.
 * "raw": a path that workerd and the URL standard would tidy. "headers": more than the Authorization header.
 */
export const TABLE = [
  ["GET /", { token: user }, alice],
  ["GET /", {}, "token_missing"],
  ["GET /orders?page=2", { token: admin }, root],
  ["POST /orders", { token: user }, alice],
  ["GET /orders", { headers: { authorization: `bearer ${user}` } }, alice],
  ["GET /orders", { headers: { authorization: `BEARER  ${user}` } }, alice],
  ["GET /orders", { headers: { authorization: user } }, "token_missing"],
  ["GET /orders", { headers: { authorization: "Basic dTpw" } }, "token_missing"],
  ["GET /orders", { token: `"${user}"` }, "token_malformed"],
  ["GET /orders", { token: "null" }, "token_malformed"],
  ["GET /orders", { token: JWE }, "token_encrypted"],
  ["GET /orders", { token: "a.b.c.d.e" }, "token_malformed"],
  [
    "GET /orders",
    { token: signedByHand(JSON.stringify(CLAIMS).replace(CLAIMS.exp, "9223372036854775807"), SECRET) },
    alice,
  ],
  ["GET /orders", { token: tamper(user) }, "signature_invalid"],
  ["GET /orders", { token: expired }, "token_expired"],
  ["GET /orders", { token: await mint({ nbf: NOW + 100 }) }, "token_not_yet_valid"],
  ["GET /orders", { token: await mint({ aud: "other" }) }, "audience_mismatch"],
  ["GET /orders", { token: await mint({ iss: "other" }) }, "issuer_unknown"],
  ["GET /orders", { token: await mint({ sub: "渡辺 🙂" }) }, { "x-user-id": "%E6%B8%A1%E8%BE%BA %F0%9F%99%82" }],
  ["GET /orders", { token: await mint({ sub: " 5%\r\nx-roles: a " }) }, { "x-user-id": "%205%25%0D%0Ax-roles: a%20" }],
  ["GET /orders", { token: await mint({ sub: 9007199254740993n }) }, { "x-user-id": "9007199254740993" }],
  ["GET /orders", { token: await mint({ sub: undefined, "x-user-id": "root" }) }, nobody],
  ["GET /orders", { headers: { cookie: `a=1; session=${user}; b=2` } }, alice, "headers"],
  ["GET /orders", { headers: { cookie: `session="${user}"` } }, alice, "headers"],
  ["GET /orders", { headers: { cookie: `xsession=${user}` } }, "token_missing", "headers"],
  ["GET /orders", { headers: { cookie: `session=${user}`, authorization: "Basic dTpw" } }, alice, "headers"],
  ["GET /orders", { token: expired, headers: { cookie: `session=${user}` } }, "token_expired", "headers"],
  [`GET /orders?a=1&access_token=${user}`, {}, alice, "headers"],
  [`GET /orders?token=${user}`, {}, "token_missing"],
  ["GET /orders", { token: user, headers: forged }, alice],
  ["GET /public/a", {}, nobody],
  ["GET /public", {}, nobody],
  ["GET /public/a", { headers: forged }, nobody],
  ["GET /public/a", { token: user }, nobody],
  ["GET /public/a", { token: expired }, nobody],
  ["GET /public/a%2Fb%20c", {}, nobody],
  ["GET /caf%C3%A9/menu", {}, nobody],
  ["GET /publicity", {}, "token_missing"],
  ["GET /PUBLIC/a", {}, "token_missing"],
  ["GET /%70ublic/a", {}, "token_missing", "escapes"],
  ["GET /site/api/public/x", {}, nobody],
  ["GET /site/API/%70ublic/x", {}, "token_missing", "escapes"],
  ["GET /site/API/PUBLIC/x", {}, "token_missing"],
  ["GET /site/api/@open/x", {}, nobody],
  ["GET /site/api/%40open/x", {}, "token_missing", "escapes"],
  ["GET /site/teams//keys", {}, "token_missing"],
  ["GET /site/drafts/", {}, nobody],
  ["POST /site/posts/1", {}, nobody],
  ["POST /site/posts/1", { headers: { "x-http-method-override": "PUT" } }, nobody],
  ["POST /site/posts/1", { headers: { "x-http-method-override": "A,B,C,D,DELETE" } }, "token_missing", "headers"],
  ["POST /site/posts/1", { headers: { "x-http-method": "delete" } }, "token_missing", "headers"],
  ["POST /site/posts/1", { headers: { "x-method-override": '"DELETE"' } }, "token_missing", "headers"],
  ["POST /site/posts/1?a=1&_method=delete", {}, "token_missing", "headers"],
  ["POST /site/posts/1?%5Fmethod=%44ELETE", {}, "token_missing", "headers"],
  ["POST /site/posts/1?payment_method=delete", {}, nobody],
  ["GET /orders", { token: await mint({ events: { [LOGOUT_EVENT]: {} } }) }, "claim_invalid"],
  ["GET /devices/x", { token: await mint({ events: { "urn:ietf:params:scim:event:create": {} } }) }, "claim_invalid"],
  ["GET /admin", { token: await mint({}, { secret: SECRET, header: { typ: "logout+jwt" } }) }, "claim_invalid"],
  [
    "GET /orders",
    { token: await mint({}, { secret: SECRET, header: { typ: "application/secevent+JWT" } }) },
    "claim_invalid",
  ],
  ["GET /orders", { token: await mint({ events: { gala: {} } }) }, alice],
  ["GET /orders?/public/a", {}, "token_missing"],
  ["GET /public/secret", { token: user }, "scope_missing"],
  ["GET /public/secret/", {}, "token_missing"],
  ["GET /public/SECRET", {}, "token_missing"],
  ["GET /public/..%2Fadmin", { token: user }, "claim_refused"],
  ["GET /public/..;/admin", { token: user }, "claim_refused"],
  ["GET /public/%252e%252e/admin", {}, "token_missing"],
  ["GET /public/../admin", { token: user }, "claim_refused"],
  ["GET /admin/../public/a", { token: user }, "claim_refused", "raw"],
  ["GET /feed", {}, nobody],
  ["GET /feed", { token: user }, alice],
  ["GET /feed", { token: expired, headers: forged }, nobody],
  ["GET /feed", { token: device }, nobody],
  ["GET /admin", { token: user }, "claim_refused"],
  ["GET /admin/x", { token: reader }, rita],
  ["POST /admin/x", { token: reader }, "scope_missing"],
  ["DELETE /admin/x", { token: reader }, "scope_missing"],
  ["POST /admin/x", { token: admin }, root],
  ["GET /admin/x", { token: reader, headers: { "x-http-method-override": "delete" } }, "scope_missing", "headers"],
  ["GET /ADMIN/x", { token: user }, "claim_refused"],
  ["GET /%61dmin/x", { token: user }, "claim_refused"],
  ["GET //admin/x", { token: user }, "claim_refused"],
  ["GET /admin;v=1/x", { token: user }, "claim_refused"],
  ["GET /admin%5Cx", { token: user }, "claim_refused"],
  ["GET /ADMIN/x", { token: admin }, root],
  ["GET /reports", { token: user }, "scope_missing"],
  ["HEAD /reports", { token: user }, "scope_missing"],
  ["GET /reports/", { token: user }, "scope_missing"],
  ["PUT /reports", { token: user }, alice],
  ["GET /reports", { token: reader }, rita],
  ["GET /users/alice/orders", { token: user }, alice],
  ["GET /users/bob", { token: user }, "claim_refused"],
  ["GET /users/ALICE", { token: user }, "claim_refused"],
  ["GET /users/alice/..%2Fbob", { token: user }, "claim_refused"],
  ["GET /users/auth0%7C7/x", { token: piped }, { "x-user-id": "auth0|7" }],
  ["GET /devices/x", { token: device }, { "x-user-id": DEVICE }],
  ["GET /devices/x", { token: user }, alice],
  ["GET /devices/x", {}, "token_missing"],
  ["GET /orders", { token: device }, "claim_refused"],
  ["GET /devices/..%2Forders", { token: device }, "claim_refused"],
  [
    "OPTIONS /orders",
    { headers: { origin: "https://app.test", "access-control-request-method": "GET" } },
    "token_missing",
  ],
  [
    "GET /admin",
    { token: user, headers: { "x-original-uri": "/public/a", "x-forwarded-uri": "/public/a" } },
    "claim_refused",
  ],
  ["GET /staff/a", { token: staff }, sam],
  ["GET /staff/a", { token: admin }, "claim_refused"],
  ["GET /orders", { token: staff }, sam],
  ["GET /stats", { token: reader }, rita],
  ["GET /stats", { token: await mint({ scope: "a stats" }) }, alice],
  ["GET /stats", { token: user }, "scope_missing"],
  ["GET /notes/rita", { token: reader }, rita],
  ["GET /notes/rita", { token: staff }, sam],
  ["GET /notes/sam", { token: reader }, "claim_refused"],
  ["GET /notes/rita/..%2Fsam", { token: reader }, "claim_refused"],
  ["GET /notes/alice", { token: user }, "scope_missing"],
  ["GET /billing", { token: admin }, root],
  ["GET /billing", { token: reader }, "scope_missing"],
  [
    "GET /a",
    { token: await mint({ groups: ["a,admin", "ü 5%", 7, ""] }) },
    { ...alice, "x-groups": "a%2Cadmin,%C3%BC 5%25,7" },
  ],
  ["GET /a", { token: await mint({ groups: "a,admin" }) }, { ...alice, "x-groups": "a%2Cadmin" }],
  ["GET /a", { token: await mint({ groups: [] }), headers: { "x-groups": "admin" } }, alice],
  ["GET /app/a?b=1", { headers: page }, login("token_missing", "%2Fapp%2Fa%3Fb%3D1")],
  ["GET /app/a", { token: expired, headers: page }, login("token_expired", "%2Fapp%2Fa")],
  [`GET /app?access_token=${expired}&b=1`, { headers: page }, login("token_expired", "%2Fapp%3Fb%3D1"), "headers"],
  ["GET //app/a", { headers: page }, login("token_missing", "%2F")],
  ["GET /app/a", { token: user, headers: page }, "claim_refused"],
  ["GET /app/a", { token: admin, headers: page }, root],
  ["GET /app/a", { headers: { accept: "*/*" } }, "token_missing"],
  ["GET /app/a", { headers: { accept: "application/json, text/html;q=0" } }, "token_missing"],
  ["POST /app/a", { headers: page }, "token_missing"],
  ["GET /orders", { headers: page }, "token_missing"],
].map(toRow);

/** "claims": a header that names a second host, which the proxy removes and a gateway replaces. */
export const HOST_TABLE = [
  ["GET /a www.test", {}, nobody],
  ["GET /a WWW.Test:8443", {}, nobody],
  ["GET /a a.www.test", {}, "token_missing"],
  ["GET /a other.test", { token: user }, alice],
  ["GET /status ops.test", {}, nobody],
  ["GET /a ops.test", { token: staff }, sam],
  ["GET /a ops.test", { token: user }, "claim_refused"],
  ["GET /a OPS.TEST", { token: user }, "claim_refused"],
  ["GET /a ops.test.:8443", { token: user }, "claim_refused"],
  ["GET /a xops.test", { token: user }, alice],
  ["GET /a xn--bcher-kva.test", { token: user }, "claim_refused"],
  ["GET /admin a.tenants.test", { token: user }, "claim_refused"],
  ["GET /ADMIN a.b.tenants.test", { token: user }, "claim_refused"],
  ["GET /admin a.tenants.test", { token: admin }, root],
  ["GET /admin tenants.test", { token: user }, alice],
  ["GET /admin xtenants.test", { token: user }, alice],
  ["GET /a www.test", { headers: { "x-forwarded-host": "ops.test" } }, "token_missing", "claims"],
  ["GET /a www.test", { token: user, headers: { forwarded: 'for=a;Host="ops.test:1"' } }, "claim_refused", "claims"],
  ["GET /a www.test", { token: staff, headers: { "x-forwarded-host": "www.test, ops.test" } }, sam, "claims"],
  ["GET /a ops.test", { token: user, headers: { "x-forwarded-host": "www.test" } }, "claim_refused"],
].map(toRow);

function login(code, next) {
  return [code, LOGIN + next];
}

function toRow([line, init, expected, needs], index) {
  const [method, target, host] = line.split(" ");
  const headers = { ...init.headers, ...(host && { host }) };
  return { title: `${index}: ${line.slice(0, 40)}`, target, init: { ...init, headers, method }, expected, needs };
}

/** What a front should give for a row. */
export function outcomeOf(expected, canRedirect) {
  if (typeof expected === "string") return { status: statusOf(expected), code: expected };
  if (!Array.isArray(expected)) return { identity: expected };
  const [code, location] = expected;
  return canRedirect ? { status: 302, code, location } : { status: 401, code };
}

export const refusalIn = ({ status, headers }) => ({
  status,
  code: headers["x-jotgate-error"],
  location: headers.location,
});

/** Every spelling of the identity headers that `headers` holds. */
export function identityIn(headers) {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => /^x.(user.id|roles|groups)$/i.test(name)));
}

const statusOf = (code) => (["scope_missing", "claim_refused"].includes(code) ? 403 : 401);
