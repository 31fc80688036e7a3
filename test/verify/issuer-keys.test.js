import { createSecretKey, generateKeyPairSync, randomBytes, sign as signBytes } from "node:crypto";
import { createVerifier, sign } from "jotgate";
import { describe, expect, test } from "vitest";
import { createVerifier as createWebVerifier } from "../../dist/entries/index.js";
import { onPlatforms } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import {
  CLAIMS,
  createClock,
  ISSUER,
  keyPair,
  mint,
  NOW,
  SECRET,
  signedByHand,
  verdict,
  verifierFor,
  warningsOf,
} from "../support/tokens.js";

const NEXT = "the next secret, also over thirty-two bytes";
const STRANGER = "a stranger's secret of over thirty-two bytes";
const [rsa, ed] = [keyPair("RSA"), keyPair("Ed25519")];
const rawEd = Buffer.from(ed.jwk.x, "base64url").toString("base64");
const short = generateKeyPairSync("rsa", { modulusLength: 2047 });
const pemOf = (key) => key.export({ type: key.type === "public" ? "spki" : "pkcs8", format: "pem" });
const XML_HEADER = Buffer.from('{"alg":"http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"}').toString("base64url");
const withKeys = (keys) => ({ secret: undefined, keys });

/** [the entry, how each token is signed and its verdict] */
const CASES = {
  "a list of secrets": [
    { secret: [NEXT, SECRET] },
    [{ secret: SECRET }, "ok"],
    [{ secret: NEXT, kid: "any" }, "ok"],
    [{ secret: STRANGER }, "signature_invalid"],
    [{ key: rsa.pem }, "algorithm_refused"],
  ],
  "a map of secrets": [
    { secret: { 1: SECRET, 2: NEXT } },
    [{ secret: NEXT, kid: "2" }, "ok"],
    [{ secret: NEXT, header: { kid: 2 } }, "ok"],
    [{ secret: NEXT, kid: "1" }, "signature_invalid"],
    [{ secret: NEXT, kid: "3" }, "key_not_found"],
  ],
  "a secret beside keys": [
    { keys: rsa.publicPem },
    [{ secret: SECRET }, "ok"],
    [{ key: rsa.pem }, "ok"],
    [{ secret: STRANGER }, "signature_invalid"],
  ],
  "a raw Ed25519 key in a map": [
    withKeys({ a: rsa.publicPem, b: rawEd }),
    [{ key: rsa.pem, kid: "a" }, "ok"],
    [{ key: ed.pem, kid: "b" }, "ok"],
    [{ secret: rawEd, kid: "b" }, "algorithm_refused"],
  ],
  "a comment above a raw Ed25519 key": [withKeys(`# production\n${rawEd}\n`), [{ key: ed.pem }, "ok"]],
  "a JWKS with comments": [withKeys(`{ // ours\n"keys": [${JSON.stringify(rsa.jwk)},], }`), [{ key: rsa.pem }, "ok"]],
  "a secret's JWK with no kty": [
    withKeys(`{"k":"${Buffer.from(SECRET).toString("base64url")}"}`),
    [{ secret: SECRET }, "ok"],
  ],
  "an RSA modulus of 2047 bits": [
    withKeys(pemOf(short.publicKey)),
    [{ signer: (bytes) => signBytes("sha256", bytes, short.privateKey), alg: "RS256" }, "ok"],
  ],
};

onPlatforms((platform) => {
  async function judgeBy(entry, clock) {
    const app = await platform.deploy({ issuers: [{ ...ISSUER, ...entry }] }, { clock });
    return async (token) => (await app.request("/verify", { token })).json.code ?? "ok";
  }

  test.each(Object.entries(CASES))("%s", async (_, [entry, ...tokens]) => {
    const judge = await judgeBy(entry);
    for (const [options, expected] of tokens) expect(await judge(await mint({}, options))).toBe(expected);
  });

  test("a time that is written as digits is enforced", async () => {
    const clock = createClock();
    const judge = await judgeBy({}, clock);
    const token = signedByHand({ ...CLAIMS, iat: `${NOW}`, exp: `${NOW + 60}` }, SECRET);
    expect(await judge(token)).toBe("ok");
    clock.advance(100);
    expect(await judge(token)).toBe("token_expired");
  });

  test("a secret beside published keys: each signs only its own kind, and the secret needs no provider", async () => {
    const clock = createClock();
    const { entry, issuer, kit, hits } = await startProvider(clock);
    const judge = await judgeBy(entry, clock);
    expect([await judge(await mint({ iss: issuer })), hits.length]).toEqual(["ok", 0]);
    expect(await judge(await kit.token())).toBe("ok");
    const published = (await (await kit.fetch(entry.jwksUri)).json()).keys[0];
    for (const secret of [JSON.stringify(published), Buffer.from(published.x, "base64url")])
      expect(await judge(signedByHand({ ...CLAIMS, iss: issuer }, secret))).toBe("signature_invalid");
  });

  test.each(
    platform.isWorkers
      ? [{ name: "ECDSA", namedCurve: "P-256" }, { name: "Ed25519" }, { name: "HMAC", hash: "SHA-256" }]
      : [],
  )("workerd's own CryptoKey for $name signs and verifies", async (algorithm) => {
    expect((await platform.call("withCryptoKeys", { algorithm, claims: CLAIMS })).payload).toEqual(CLAIMS);
  });

  test.each([{ kty: "oct" }, {}])("a published secret is never used: %j", async (type) => {
    const clock = createClock();
    const provider = await startProvider(clock);
    const keys = [rsa.jwk, { ...type, k: Buffer.from(STRANGER).toString("base64url") }];
    provider.respond = (_, response) => response.end(JSON.stringify({ keys }));
    const judge = await judgeBy(provider.entry, clock);
    const claims = { iss: provider.issuer };
    expect(await judge(await mint(claims, { key: rsa.pem }))).toBe("ok");
    expect(await judge(await mint(claims, { secret: STRANGER }))).toBe("signature_invalid");
  });
});

test("a configured key that is skipped draws a warning", () => {
  const issuers = [{ ...ISSUER, ...withKeys([rsa.publicPem, keyPair("X25519").jwk]) }];
  expect(warningsOf({ issuers })).toMatchObject([{ place: "config.issuers[0].keys" }]);
});

test("the first of our own secrets signs, and all verify", async () => {
  const signing = { issuer: "us", audience: "api", secret: [NEXT, SECRET] };
  const verifier = createVerifier({ signing }, { now: () => NOW * 1000 });
  const verdicts = [SECRET, NEXT, STRANGER].map(async (secret) =>
    verdict(verifier.verify(await mint({ iss: "us" }, { secret }))),
  );
  expect(await Promise.all(verdicts)).toEqual(["ok", "ok", "signature_invalid"]);
});

test.each([
  ["Ed25519 public key", withKeys([randomBytes(32).toString("base64"), rawEd]), () => mint()],
  ['must write "HS256"', {}, async () => (await mint()).replace(/^[^.]+/, XML_HEADER)],
  ["only secrets", {}, () => mint({}, { key: rsa.pem })],
  ["as text", { claims: { ".level": 3 } }, () => mint({ level: "3" })],
  ["its issuer's audience", {}, () => mint({ aud: "other" })],
])("explain says: %s", async (words, entry, token) => {
  const { valid, checks } = await verifierFor(entry).explain(await token());
  expect([valid, checks.map(({ hint }) => hint).join()]).toEqual([false, expect.stringContaining(words)]);
});

describe.each([
  ["node:crypto", createVerifier],
  ["WebCrypto", createWebVerifier],
])("key objects, on %s", (_, create) => {
  const judge = (entry, token) =>
    verdict(create({ issuers: [{ ...ISSUER, ...entry }] }, { now: () => NOW * 1000 }).verify(token));

  test.each([
    { name: "ECDSA", namedCurve: "P-384" },
    { name: "Ed25519" },
    { name: "RSA-PSS", hash: "SHA-384", modulusLength: 2048, publicExponent: new Uint8Array([1, 0, 1]) },
  ])("a CryptoKey for $name signs and verifies, though it cannot be exported", async (algorithm) => {
    const { privateKey, publicKey } = await crypto.subtle.generateKey(algorithm, false, ["sign", "verify"]);
    const token = await sign(CLAIMS, { key: privateKey });
    expect([await judge(withKeys(publicKey), token), await judge(withKeys(publicKey), await mint())]).toEqual([
      "ok",
      "algorithm_refused",
    ]);
  });

  test("so do KeyObjects, and secrets of both kinds", async () => {
    expect(await judge(withKeys(rsa.publicKey), await sign(CLAIMS, { key: rsa.privateKey }))).toBe("ok");
    const hmac = { name: "HMAC", hash: "SHA-256" };
    const cryptoKey = await crypto.subtle.importKey("raw", Buffer.from(SECRET), hmac, false, ["sign", "verify"]);
    for (const secret of [cryptoKey, createSecretKey(Buffer.from(SECRET))])
      expect([await judge({ secret }, await mint()), await judge({}, await sign(CLAIMS, { secret }))]).toEqual([
        "ok",
        "ok",
      ]);
  });

  test("a public key is no secret, and a weak key stays weak", async () => {
    const hmac = await crypto.subtle.importKey("raw", Buffer.from("short"), { name: "HMAC", hash: "SHA-256" }, false, [
      "verify",
    ]);
    for (const entry of [{ secret: rsa.publicKey }, { secret: hmac }, withKeys(keyPair("RSA-1024").publicKey)])
      expect(() => judge(entry, "")).toThrow(/^config\.issuers\[0\]\.(secret|keys)/);
  });
});

test("a CryptoKey that cannot do the work is refused at once", async () => {
  const rsaWith = (hash, bits) =>
    crypto.subtle.importKey("jwk", keyPair(bits).jwk, { name: "RSASSA-PKCS1-v1_5", hash }, false, ["verify"]);
  const { privateKey } = await crypto.subtle.generateKey({ name: "Ed25519" }, false, ["sign", "verify"]);
  const agreement = await crypto.subtle.generateKey({ name: "ECDH", namedCurve: "P-256" }, false, ["deriveBits"]);
  for (const [keys, words] of [
    [privateKey, 'do not include "verify"'],
    [await rsaWith("SHA-1", "RSA"), "hash is not"],
    [await rsaWith("SHA-256", "RSA-1024"), "2048"],
    [agreement.publicKey, "not supported"],
  ])
    expect(() => verifierFor(withKeys(keys))).toThrow(words);
  expect(() => verifierFor({ secret: rsa.publicKey })).toThrow("never an HMAC secret");
  expect(() => createVerifier({ signing: { issuer: "us", audience: "api", keys: privateKey } })).toThrow("extractable");
});
