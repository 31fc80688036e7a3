// The costliest inputs that we could find within the limits. The tests check their answers, and the benchmark times them.
import { createVerifier } from "jotgate";
import { createApp } from "jotgate/hono";
import { CLAIMS, ISSUER, keyPair, NOW, part } from "../support/tokens.js";

const KB = 1024;
const SITE = "https://app.test";
const quiet = { now: () => NOW * 1000, log() {} };
const config = {
  issuers: [ISSUER],
  token: [
    { header: "authorization" },
    { cookie: "session" },
    { cookie: "a*b*c" },
    { query: "t" },
    { header: "x-token", scheme: "Basic" },
    { header: "sec-websocket-protocol" },
  ],
  routes: [
    { path: "/x/:a/:b", methods: ["GET", "PUT"], claims: { ".sub": { param: "a" } } },
    { path: "/x/*", methods: ["POST", "DELETE", "PATCH"], scopes: ["a"] },
    { path: "/café/*", scopes: ["a"] },
    { path: "/public/*", auth: "none" },
  ],
  forward: { headers: { "x-user": ".sub" }, stripToken: true },
  cors: { origins: [SITE] },
  proxy: { origin: "https://origin.test/base" },
};
const app = createApp(config, { ...quiet, fetch: async () => new Response("ok") });

const fill = (unit, size) => unit.repeat(Math.max(1, Math.floor(size / unit.length)));
const numbered = (size, make) =>
  Array.from({ length: Math.floor(size / (make(99_999).length + 1)) }, (_, at) => make(at));
const forged = (claim) =>
  `${part({ alg: "HS256" })}.${part(`${JSON.stringify(CLAIMS).slice(0, -1)},"a":${claim}}`)}.AAAA`;
const OVERRIDES = {
  "x-http-method-override": "GET,PUT,POST,DELETE",
  "x-http-method": "PATCH,HEAD,A,B",
  "x-method-override": "C,D,E,F",
};

const proxied = (headers, target = "/public/a") => [target, { headers }];
const checked = (path, headers) =>
  proxied({ ...OVERRIDES, "x-forwarded-method": "GET", "x-forwarded-uri": path, ...headers }, "/.jotgate/auth/caddy");
const posted = (path, body, headers) => [`/.jotgate${path}`, { method: "POST", body, headers }];
const json = (path, body) => posted(path, JSON.stringify(body));
const decoded = (claim) => json("/decode", { token: forged(claim), claimPath: "." });
const bearing = (claim) => checked("/a", { authorization: `Bearer ${forged(claim)}` });
const NESTED = `${"[".repeat(60)}${"]".repeat(60)},`;
const BIG = "9007199254740993";
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };

/** Name to [the most that a platform or a limit allows, the status at that size, a function from a size to the request]. */
const REQUESTS = {
  "path of many readings": [1800, 400, (size) => checked(`/x/%41%2F%5C%3B//./${fill("%80/", size)}`)],
  "path of short segments": [2 * KB, 400, (size) => checked(`/x/%41%2F%5C%3B//./${fill("./a/", size)}`)],
  "path of nested escapes": [16 * KB, 400, (size) => checked(`/x/%${fill("25", size - 8)}2f`)],
  "path of lone escapes": [16 * KB, 400, (size) => checked(`/x/;/${fill("%6aa", size - 8)}`)],
  "short path of many readings": [64, 400, (size) => checked(`/x/${fill("%41%2F%5C%3B//./%252e;%09%20/..", size)}`)],
  "path of combining marks": [16 * KB, 401, (size) => checked(`/a${fill("%CC%81%CC%A3", size - 8)}`)],
  "long public path": [16 * KB, 200, (size) => proxied({}, `/public/${fill("%2541%2f;/", size - 16)}`)],
  "many overrides": [
    127 * KB,
    401,
    (size) => checked("/a", { "x-http-method": numbered(size, (at) => `m${at}`).join() }),
  ],
  "many _method parameters": [127 * KB, 400, (size) => checked(`/a?${fill("_method=%41&", size)}`)],
  "many cookies": [127 * KB, 413, (size) => checked("/a", { cookie: fill("%;", size) })],
  "many cookies, stripped": [16_000, 200, (size) => proxied({ cookie: fill("%41;", size) })],
  "cookie chunks": [
    40 * KB,
    401,
    (size) => checked("/a", { cookie: numbered(size, (at) => `ab${at}c.9=a`).join(";") }),
  ],
  "cookie name for a wildcard": [127 * KB, 401, (size) => checked("/a", { cookie: `${fill("a", size)}=a` })],
  "session cookies": [
    120 * KB,
    401,
    (size) =>
      checked("/a", {
        cookie: [1, 2, 3, 4].map((at) => `session=base64-${part(`[${at},${fill("[],", size / 16)}1]`)}`).join(";"),
      }),
  ],
  "Basic password": [
    127 * KB,
    401,
    (size) => checked("/a", { "x-token": `Basic ${btoa(`:${fill("a", size * 0.74)}`)}` }),
  ],
  subprotocols: [
    127 * KB,
    401,
    (size) => checked("/a", { "sec-websocket-protocol": fill(`${fill("a", size / 33)},`, size) }),
  ],
  "many headers": [
    127 * KB,
    413,
    (size) => proxied(Object.fromEntries(numbered(size, (at) => `h${at}: 1\r`).map((line) => line.trim().split(": ")))),
  ],
  "long Connection header": [127 * KB, 200, (size) => proxied({ connection: numbered(size, (at) => `h${at}`).join() })],
  "forged token of objects": [
    95 * KB,
    401,
    (size) => checked("/a", { authorization: `Bearer ${forged(`[${fill("{},", size)}1]`)}` }),
  ],
  "forged token of names and a big integer": [
    95 * KB,
    413,
    (size) => bearing(`{${numbered(size, (at) => `"a${at}":1`)},"b":${BIG}}`),
  ],
  "forged token of nested lists": [95 * KB, 401, (size) => bearing(`[${fill(NESTED, size)}1]`)],
  "forged token of big integers": [95 * KB, 401, (size) => bearing(`[${fill(`${BIG},`, size)}1]`)],
  "/decode, small numbers": [95 * KB, 200, (size) => decoded(`[${fill("1,", size)}1]`)],
  "/decode, the most names": [21 * KB, 200, (size) => decoded(`{${numbered(size, (at) => `"a${at}":1`)}}`)],
  "/decode, the most big integers": [32 * KB, 200, (size) => decoded(`[${fill(`${BIG},`, size)}1]`)],
  "/decode, long integers": [93 * KB, 200, (size) => decoded(`[${fill(`${"9".repeat(1024)},`, size)}1]`)],
  "/decode, nested lists": [95 * KB, 413, (size) => decoded(`[${fill(NESTED, size)}1]`)],
  "path, overrides and cookies at once": [
    110 * KB,
    401,
    (size) => checked(`/x/%41%2F%5C%3B//./${fill("%80/", 90)}`, { cookie: fill(`${"%41".repeat(9)}=;`, size) }),
  ],
  "/decode, many lines": [255 * KB, 400, (size) => posted("/decode", fill("a\n", size))],
  "body with a late syntax error": [255 * KB, 413, (size) => posted("/decode", `[${fill("1,", size)}`)],
  "body of many lines": [255 * KB, 400, (size) => posted("/decode", `[${fill("\n", size)}x`)],
  "body of objects and a big number": [
    255 * KB,
    413,
    (size) => posted("/decode", `[${fill("{},", size)}9007199254740993]`),
  ],
  "body of many fields": [255 * KB, 413, (size) => posted("/decode", `{${numbered(size, (at) => `"a${at}":1`)}}`)],
  "form of many fields": [
    255 * KB,
    413,
    (size) => posted("/verify", `token=a&${numbered(size, (at) => `a${at}`).join("&")}`),
  ],
  "form of many scopes": [255 * KB, 413, (size) => posted("/verify", `scopes=${fill("a+", size)}a`)],
  "multipart of many fields": [
    255 * KB,
    413,
    (size) =>
      posted(
        "/verify",
        `${fill('--b\r\nContent-Disposition: form-data; name="scopes"\r\n\r\na\r\n', size)}--b--\r\n`,
        MULTIPART,
      ),
  ],
  "conditions with long paths": [
    100 * KB,
    401,
    (size) =>
      json("/verify", {
        claims: Object.fromEntries(numbered(size, (at) => `.a${at}${fill('.""', 1010)}`).map((path) => [path, 1])),
      }),
  ],
  "condition with many values": [
    4 * KB,
    401,
    (size) => json("/verify", { claims: { a: { anyOf: Array(Math.floor(size / 2.1)).fill(null) } } }),
  ],
};

const ec = keyPair("P-521").jwk;
/** Name to a function from a size to a key document. */
const KEY_DOCUMENTS = {
  backslashes: (size) => fill("\\", size),
  "backslashes in a PEM": (size) => `-----BEGIN ${fill("\\", size - 16)}`,
  "BEGIN lines": (size) => fill("-----BEGIN A-----AAAA-----END ", size),
  "late syntax error": (size) => `[${fill("1,", size - 8)}`,
  "many names": (size) => `{${numbered(size, (at) => `"a${at}":""`)}}`,
  "objects and a big number": (size) => `[${fill("{},", size - 32)}9007199254740993]`,
  "one long integer": (size) => `[${fill("9", size - 8)}]`,
  "lists in strings": (size) => {
    let text = JSON.stringify([fill("a", size - 4096)]);
    for (let level = 0; level < 8; level++) text = JSON.stringify([text]);
    return text;
  },
  "points off the curve": (size) =>
    JSON.stringify({
      keys: Array.from({ length: size / 1049 }, (_, kid) => ({ ...ec, y: ec.x, kid: `${kid}`.padEnd(800) })),
    }),
};

export const COSTLY_REQUESTS = Object.entries(REQUESTS).map(([name, [limit, status, make]]) => ({
  name,
  limit,
  expected: status,
  prepare(size) {
    const [target, init] = make(size);
    // Building the Request is the platform's work.
    return () => {
      const request = new Request(`https://gate.test${target}`, init);
      return async () => (await app.fetch(request)).status;
    };
  },
}));

export const COSTLY_KEY_DOCUMENTS = Object.entries(KEY_DOCUMENTS).map(([name, make]) => ({
  name,
  limit: KB * KB,
  expected: "rubbish",
  prepare(size) {
    const text = make(size);
    const entry = { ...ISSUER, secret: undefined, jwksUri: "https://idp.test/keys" };
    return () => {
      const response = new Response(text);
      const { keys } = createVerifier({ issuers: [entry] }, { ...quiet, fetch: async () => response });
      return async () =>
        /1 MiB|in time|^$/.test((await keys.refresh())[0].lastError?.message ?? "") ? "other" : "rubbish";
    };
  },
}));
