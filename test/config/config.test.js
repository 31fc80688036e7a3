import { createVerifier } from "jotgate";
import { createWorker } from "jotgate/workers";
import { expect, test } from "vitest";
import { matchesSchema } from "../support/schema.js";
import { ISSUER, keyPair, mint, NOW, SECRET, thrownBy, verdict } from "../support/tokens.js";

const withEntry = (entry) => ({ issuers: [{ ...ISSUER, ...entry }] });
const withRoute = (route) => ({ routes: [{ path: "/a", ...route }] });
const signing = { issuer: "us", audience: "api", secret: SECRET };

test.each([
  [[], "config: must be an object"],
  [{ isuers: [] }, "config.isuers: is unknown; use one of $schema, issuers,"],
  [{ unsafeAcceptUnsigned: true }, "config.unsafeAcceptUnsigned: is unknown"],
  [{ issuers: {} }, "config.issuers: must be a list"],
  [
    { issuers: [{ issuer: "a", secret: SECRET }] },
    "config.issuers[0].audience: is required (without a preset, false skips",
  ],
  [withEntry({ audience: [] }), "config.issuers[0].audience: must not be empty"],
  [withEntry({ leeway: "a while" }), "config.issuers[0].leeway: must be a number of seconds"],
  [withEntry({ secret: {} }), "holds no secret"],
  [withEntry({ secret: Array(9).fill(SECRET) }), "8 secrets at most"],
  [withEntry({ secret: [SECRET, keyPair("RSA").publicPem] }), "config.issuers[0].secret"],
  [
    withEntry({
      secret: undefined,
      keys: { k: keyPair("RSA").publicKey.export({ type: "spki", format: "der" }).toString("base64url") },
      algorithms: ["HS"],
    }),
    "none fits",
  ],
  [withEntry({ verifySignature: () => true, algorithms: ["RS"] }), "has both secret and verifySignature"],
  [{ token: [{ cookie: "a", scheme: "Bearer" }] }, "only a header can have"],
  ['{ "issuers": [] /* a', "not closed"],
  [withEntry({ algorithms: ["none"] }), 'config.issuers[0].algorithms[0]: must be ("HS256"'],
  [withEntry({ algorithms: ["RS256"] }), "config.issuers[0].algorithms: none fits"],
  [withEntry({ jwksUri: "https://idp.test/k", keys: "a" }), "has both jwksUri and keys"],
  [withEntry({ secret: undefined, jwksUri: "http://idp.test/k" }), "jwksUri: must be an https URL"],
  [withEntry({ secret: undefined, jwksUri: "http://127.0.0.1.idp.test/k" }), "jwksUri: must be an https URL"],
  [withEntry({ secret: undefined, issuer: "partner" }), "config.issuers[0]: has no keys"],
  [withEntry({ secret: { env: "UNSET" } }), "config.issuers[0].secret: set the variable UNSET"],
  [withEntry({ claims: { ".a b": 1 } }), "config.issuers[0].claims: The claim path"],
  [withEntry({ claims: { ".id": 2 ** 60 } }), "write it as a string"],
  [withEntry({ claims: { ".roles": ["a"] } }), "anyOf"],
  [{ issuers: [ISSUER, ISSUER] }, "config.issuers[1]: repeats an issuer"],
  [{ issuers: [{ preset: "firebaes" }] }, 'config.issuers[0].preset: must be ("apple"'],
  [{ keyCache: { minTtl: 10, maxTtl: 5 } }, "config.keyCache.minTtl"],
  [{ token: [{ header: "a", cookie: "b" }] }, "config.token[0]: needs one of"],
  [withRoute({ path: "/admin*" }), "config.routes[0].path"],
  [withRoute({ path: "/users/{id}" }), "config.routes[0].path"],
  [withRoute({ path: "/a//b" }), "config.routes[0].path"],
  [withRoute({ methods: ["*"] }), "config.routes[0].methods[0]"],
  [withRoute({ auth: "none", scopes: ["a"] }), "would never be checked"],
  [withRoute({ claims: { ".sub": { param: "id" } } }), ":parameter"],
  [{ forward: { headers: { "content-length": ".sub" } } }, "HTTP itself uses"],
  [{ forward: { headers: { "x-a": ".sub", X_A: ".aud" } } }, "already sets"],
  [{ proxy: { origin: "origin.test" } }, "config.proxy.origin"],
  [{ proxy: { origin: "https://origin.test", assertion: true } }, "needs config.signing"],
  [{ cors: { origins: ["https://app.test/"] } }, "config.cors.origins[0]"],
  [{ cors: { origins: ["*"], credentials: true } }, "every site"],
  [
    { signing: { ...signing, secret: undefined, keys: keyPair("RSA").publicPem } },
    "config.signing.keys: found a public key",
  ],
  [{ signing: { ...signing, keys: keyPair("P-256").pem } }, "needs either keys or secret"],
  [{ signing: { ...signing, secret: undefined } }, "needs either keys or secret"],
  [{ signing: { ...signing, secret: undefined, keys: [] } }, "holds no key"],
  [{ forward: { headers: { connection: ".sub" } } }, "HTTP itself uses"],
  [withRoute({ path: "/:id/:id" }), "names a parameter twice"],
  [withEntry({ secret: undefined, secretEncoding: "hex" }), "needs a secret"],
  [withEntry({ secret: undefined, verifySignature: () => true }), "is required with verifySignature"],
  [{ signing, ...withEntry({ issuer: "us" }) }, "trusted already"],
  ['{ /* a */\r\n  "issuers": [] // b\r\n  "routes": []}', "line 3, column 3"],
  ["issuers:\n  - issuer: a\n", "YAML"],
  ['{ "a": [1, {"b": tru}] }', "line 1, column 18"],
  ['{ "a": 1 } x', "line 1, column 12"],
  [Buffer.from('{"a":"\xe9"}', "latin1"), "save it as UTF-8"],
])("%j: %s", (config, words) => {
  expect(thrownBy(() => createVerifier(config, { env: {} }))).toMatchObject({
    code: "config_invalid",
    message: expect.stringContaining(words),
  });
});

test("no error repeats a configured value", () => {
  const hidden = "hunter2 hunter2";
  const configs = [
    { adminKey: hidden },
    { tokenCache: hidden },
    { cors: hidden },
    withEntry({ secret: hidden }),
    withEntry({ secret: { env: hidden } }),
    withEntry({ algorithms: [hidden] }),
    `{"adminKey": ${hidden}}`,
  ];
  for (const config of configs) expect(thrownBy(() => createVerifier(config)).message).not.toContain("hunter2");
});

test("a claim may be named env", async () => {
  const verifier = createVerifier(withEntry({ claims: { env: "prod" } }), { now: () => NOW * 1000 });
  expect(await verdict(verifier.verify(await mint({ env: "prod" })))).toBe("ok");
});

test("a Worker follows its bindings: an object as config, and a secret that changes", async () => {
  const worker = createWorker(undefined, { now: () => NOW * 1000, log() {} });
  const headers = { authorization: `Bearer ${await mint()}` };
  const status = async (KEY) => {
    const env = { JOTGATE_CONFIG: withEntry({ secret: { env: "KEY" } }), KEY };
    return (await worker.fetch(new Request("https://gate.test/verify", { headers }), env)).status;
  };
  expect([await status(SECRET), await status(`${SECRET}!`), await status("")]).toEqual([200, 401, 500]);
});

test("half of the short form is bad config, not no config", async () => {
  const response = await createWorker({}, { log() {} }).fetch(new Request("https://gate.test/health"), {
    JOTGATE_ISSUER: "https://idp.test",
  });
  expect((await response.json()).detail).toContain("JOTGATE_AUDIENCE");
});

test("the JSON Schema takes variables and refuses typos", () => {
  const configs = [
    withEntry({ secret: { env: "A" } }),
    { issuers: [{ preset: "apple", clientId: "a" }] },
    withEntry({ lewway: 1 }),
    { issuers: [{ preset: "apple" }] },
  ];
  expect(configs.map((config) => matchesSchema(config))).toEqual([true, true, false, false]);
});
