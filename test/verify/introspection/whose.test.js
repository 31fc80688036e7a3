// Which tokens are sent to the issuer that introspects.
import { CompactEncrypt } from "jose";
import { createGate, createVerifier, memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { CLAIMS, createClock, ISSUER, keyPair, mint, verdict } from "../../support/tokens.js";

const key = new Uint8Array(32).fill(1);
const encrypt = (text, secret) =>
  new CompactEncrypt(Buffer.from(text)).setProtectedHeader({ alg: "A256GCMKW", enc: "A256GCM" }).encrypt(secret);
// The form that Zitadel's library gives its opaque tokens.
const sealed = await encrypt("token-id:user-id", new Uint8Array(32));
const OTHER = { name: "b", issuer: "https://b.test", audience: "api", keys: keyPair("P-256").publicPem };
const decryption = { keys: { kty: "oct", k: Buffer.from(key).toString("base64url") } };

function setUp({ others = [], encrypted, ...more }) {
  const sent = [];
  const fetch = async (_, { body }) =>
    sent.push(new URLSearchParams(body).get("token")) && Response.json({ ...CLAIMS, active: true });
  const config = {
    issuers: [{ ...ISSUER, name: "a", introspection: { url: "https://idp.test/ask", encrypted } }, ...others],
    ...more,
  };
  return { sent, config, options: { now: createClock().now, env: {}, log() {}, fetch } };
}

test.each([
  [{}, "ok"],
  [{ encrypted: false }, "token_encrypted"],
  [{ others: [OTHER] }, "token_encrypted"],
  [{ decryption }, "token_encrypted"],
  [{ others: [OTHER], encrypted: true }, "ok"],
  [{ decryption, encrypted: true }, "ok"],
])("an opaque token in JWE form, case %#, is %2$s", async (changes, expected) => {
  const { sent, config, options } = setUp(changes);
  const verifier = createVerifier(config, { ...options, revocations: memoryRevocations() });
  expect([await verdict(verifier.verify(sealed)), (await verifier.explain(sealed)).valid]).toEqual([
    expected,
    expected === "ok",
  ]);
  expect(sent).toEqual(expected === "ok" ? [sealed] : []);
  if (expected !== "ok") return;
  await verifier.revoke({ token: sealed });
  expect(await verdict(verifier.verify(sealed))).toBe("token_revoked");
});

test("a JWE that a key here opens, or one with a JWT beside it, is sent nowhere", async () => {
  const { sent, config, options } = setUp({ decryption, encrypted: true });
  const verifier = createVerifier(config, options);
  const tokens = [
    await encrypt(await mint(), key),
    await encrypt("not signed", key),
    `${sealed},${(await mint()).replaceAll(".", "!")}`,
  ];
  expect([await Promise.all(tokens.map((token) => verdict(verifier.verify(token)))), sent]).toEqual([
    ["ok", "algorithm_refused", "token_encrypted"],
    [],
  ]);
});

test.each([
  [{ issuers: ["b"] }, "issuer_unknown"],
  [{ anyOf: [{ issuers: ["b"] }] }, "issuer_unknown"],
  [{ issuers: ["a", "b"], anyOf: [{ issuers: ["b"] }] }, "issuer_unknown"],
  [{ issuers: ["a", "b"] }, undefined],
  [{ anyOf: [{ issuers: ["b"] }, { claims: { ".sub": "alice" } }] }, undefined],
])("on a route with %j, an opaque token is %s", async (route, code) => {
  const { sent, config, options } = setUp({
    others: [OTHER],
    decryption,
    encrypted: true,
    routes: [{ path: "/*", ...route }],
  });
  const gate = createGate(config, options);
  for (const token of ["opaque", sealed]) {
    const { error } = await gate.check(
      new Request("https://api.test/a", { headers: { authorization: `Bearer ${token}` } }),
    );
    expect([error?.code, sent.splice(0)]).toEqual([code, code ? [] : [token]]);
  }
});
