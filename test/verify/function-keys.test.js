import { createSecretKey } from "node:crypto";
import { expect, test } from "vitest";
import {
  CLAIMS,
  ISSUER,
  keyPair,
  mint,
  SECRET,
  signedByHand,
  verdict,
  verifierFor,
  warningsOf,
} from "../support/tokens.js";

const { pem, publicPem, jwk, publicKey } = keyPair("P-256");
const withKeys = (keys, config) => verifierFor({ secret: undefined, keys }, config);

test("each tenant's tokens need that tenant's secret, and a secret ends when the function stops giving it", async () => {
  const secrets = { a: SECRET, b: `${SECRET}b` };
  const { verify } = verifierFor({ secret: async ({ payload }) => secrets[payload.tenant] });
  const tokens = await Promise.all(["a", "b", "c", "constructor", "__proto__"].map((tenant) => mint({ tenant })));
  const verdicts = () => Promise.all(tokens.map((token) => verdict(verify(token))));
  const [first] = await verdicts();
  expect(await verdicts()).toEqual([
    first,
    "signature_invalid",
    "key_not_found",
    "keys_unavailable",
    "keys_unavailable",
  ]);
  delete secrets.a;
  expect([first, (await verdicts())[0]]).toEqual(["ok", "key_not_found"]);
});

test("a database row is no map of secrets, whose public columns could sign", async () => {
  const tenant = "3f2b8c1e-9d4a-4e6b-8a57-0c1d2e3f4a5b";
  const { verify } = verifierFor({ secret: () => ({ tenant, secret: SECRET }) });
  expect(await verdict(verify(await mint({}, { secret: tenant })))).toBe("keys_unavailable");
});

test("it is asked once for each verification, and cannot change the claims", async () => {
  const seen = [];
  const secret = (token) => {
    seen.push(structuredClone(token));
    token.payload.sub = "root";
    return SECRET;
  };
  const { verify } = verifierFor({ secret });
  expect((await verify(await mint())).payload.sub).toBe("alice");
  await verdict(verify(await mint({}, { secret: `${SECRET}!` })));
  expect(seen).toMatchObject(Array(2).fill({ header: { alg: "HS256" }, payload: CLAIMS }));
});

test.each([[SECRET], [["x".repeat(40), SECRET]], [Buffer.from(SECRET)], [createSecretKey(Buffer.from(SECRET))]])(
  "secret %# may be given",
  async (secret) => {
    expect(await verdict(verifierFor({ secret: () => secret }).verify(await mint()))).toBe("ok");
  },
);

test.each([[publicPem], [jwk], [{ keys: [jwk] }], [publicKey], [[publicKey]]])(
  "key %# may be given, and decides the family",
  async (keys) => {
    const { verify } = withKeys(() => keys);
    expect([
      await verdict(verify(await mint({}, { key: pem }))),
      await verdict(verify(signedByHand(CLAIMS, publicPem))),
    ]).toEqual(["ok", "key_not_found"]);
  },
);

test("a key set that is changed in place is read anew", async () => {
  const set = { keys: [jwk] };
  const [{ verify }, token] = [withKeys(() => set), await mint({}, { key: pem })];
  await verify(token);
  set.keys[0] = keyPair("P-256", "next").jwk;
  expect(await verdict(verify(token))).toBe("signature_invalid");
});

test.each([
  ["threw", () => JSON.parse(SECRET)],
  ["threw", () => Promise.reject(new Error(SECRET))],
  ["did not answer in time", () => new Promise(() => {})],
  ["never an HMAC secret", () => publicPem],
  ["too short", () => "short"],
  ["the secret alone", () => 7],
])("a function that fails is a 503 that says %s, and quotes nothing", async (words, secret) => {
  const error = await verifierFor({ secret }, { keyCache: { timeout: 0.05 } })
    .verify(signedByHand(CLAIMS, publicPem))
    .catch((thrown) => thrown);
  expect([error.status, error.message, error.message.includes("thirty")]).toEqual([
    503,
    expect.stringContaining(words),
    false,
  ]);
});

test("a secret function admits no other family, and another library's callback draws a warning", async () => {
  expect(await verdict(verifierFor({ secret: () => SECRET }).verify(await mint({}, { key: pem })))).toBe(
    "algorithm_refused",
  );
  const warningsFor = (secret) => warningsOf({ issuers: [{ ...ISSUER, secret }] }).map(({ detail }) => detail);
  expect([warningsFor(({ header }) => header), warningsFor((header, done) => done(null, header))]).toEqual([
    [],
    [expect.stringContaining("no request or callback")],
  ]);
});
