import { createSign, createVerify, sign as nodeSign } from "node:crypto";
import { compactVerify, jwtVerify } from "jose";
import { createVerifier, decode, sign } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { describe, expect, test } from "vitest";
import {
  ALGORITHMS,
  createClock,
  KEY_KINDS,
  keyPair,
  keysFor,
  mint,
  NOW,
  SECRET,
  tamper,
  verdict,
  verifierFor,
} from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const workerd = useWorkerd();
const [rsa, ec, ed] = ["RSA", "P-256", "Ed25519"].map((kind) => keyPair(kind));
const exported = (pair, type, more) => pair.privateKey.export({ type, format: "pem", ...more });
const encrypted = exported(rsa, "pkcs8", { cipher: "aes-128-cbc", passphrase: "open" });
const raw = (...members) => Buffer.concat(members.map((member) => Buffer.from(member, "base64url"))).toString("base64");
const EC_PARAMETERS = "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n";

describe.each([
  ["Node", sign],
  ["workerd", (claims, options) => workerd.call("sign", { claims, options })],
])("on %s", (platform, signHere) => {
  test.each(ALGORITHMS)("jose verifies %s", async (alg) => {
    const token = await signHere(
      { name: "渡辺 🙂" },
      { ...keysFor(alg).signing, kid: "k", header: { typ: "at+jwt", x: 1 }, expiresIn: 60 },
    );
    const { payload, protectedHeader } = await jwtVerify(
      token,
      KEY_KINDS[alg] ? keyPair(KEY_KINDS[alg]).publicKey : Buffer.from(SECRET),
    );
    expect([protectedHeader, payload.name, payload.exp - payload.iat]).toEqual([
      { alg, kid: "k", typ: "at+jwt", x: 1 },
      "渡辺 🙂",
      60,
    ]);
  });

  test.each([
    ["PKCS#1", exported(rsa, "pkcs1"), rsa],
    ["SEC1 after EC PARAMETERS", EC_PARAMETERS + exported(ec, "sec1"), ec],
    ["literal \\n in quotes", `"${ec.pem.replaceAll("\n", "\\n")}"`, ec],
    ["a PEM body", rsa.pem.replace(/-----.*-----|\n/g, ""), rsa],
    ["a public PEM and then the private", ed.publicPem + ed.pem, ed],
    ["a JWK as text", JSON.stringify(ec.privateJwk), ec],
    ["a JWKS", { keys: [rsa.privateJwk] }, rsa],
    ["libsodium's secret key", raw(ed.privateJwk.d, ed.jwk.x), ed],
  ])("%s signs", async (_, key, pair) => {
    expect(String(Buffer.from((await compactVerify(await signHere({ a: 1 }, { key }), pair.publicKey)).payload))).toBe(
      '{"a":1}',
    );
  });

  test.each([
    [{ key: rsa.publicPem }, "public key"],
    [{ key: ec.jwk }, "public key"],
    [{ key: raw(ed.jwk.x) }, "public key"],
    [{ key: raw(ed.privateJwk.d, ed.privateJwk.d) }, "not an Ed25519 secret key"],
    [{ key: ec.pem, alg: "ES384" }, "does not fit the algorithm ES384"],
    [{ key: rsa.pem, alg: "HS256" }, "does not fit"],
    [{ secret: SECRET, alg: "RS256" }, "does not fit"],
    [{ key: keyPair("RSA-1024").pem }, "1024 bits"],
    [{ key: keyPair("secp256k1").pem }, "secp256k1"],
    [{ key: { ...rsa.privateJwk, p: "Ag" } }, "damaged"],
    [{ key: "private.pem" }, "file's name"],
    [{ key: encrypted }, "passphrase"],
    [{ secret: "short" }, "too short"],
    [{ secret: rsa.pem }, "never an HMAC secret"],
    [{ secret: SECRET, alg: "none" }, "options.alg"],
    [{ secret: SECRET, header: { alg: "none" } }, "options.header.alg"],
    [{ secret: SECRET, expiresIn: "1M" }, "number of seconds"],
    [{ secret: SECRET, key: rsa.pem }, "exactly one"],
    [{ key: [] }, "holds no key"],
    [{ key: [5] }, "neither key text nor a JWK"],
    // PKCS#8 around an Ed25519 seed of 31 bytes.
    [{ key: Buffer.from(`302d020100300506032b65700421041f${"01".repeat(31)}`, "hex").toString("base64") }, "cut short"],
  ])("refusal %#: %s", async (options, words) => {
    await expect(signHere({}, options)).rejects.toMatchObject({
      code: "config_invalid",
      message: expect.stringContaining(words),
    });
  });

  test("a passphrase works on Node only", async () => {
    const outcome = (passphrase) =>
      signHere({}, { key: encrypted, passphrase }).then(
        () => "signed",
        (error) => error.message,
      );
    expect([await outcome("open"), await outcome("wrong")]).toEqual(
      platform === "Node"
        ? ["signed", expect.stringContaining("does not open")]
        : Array(2).fill(expect.stringContaining("Node only")),
    );
  });
});

test.each([[null], [[]], [{ exp: "soon" }], [{ iat: Number.NaN }]])("the claims %j are refused", async (claims) => {
  expect(await verdict(sign(claims, { secret: SECRET }))).toBe("request_invalid");
});

test("an encrypted key needs its passphrase, a signer must give bytes, and a token has a limit", async () => {
  await expect(sign({}, { key: encrypted })).rejects.toThrow("give its passphrase");
  await expect(sign({}, { alg: "RS256", signer: () => new Uint8Array() })).rejects.toThrow("signature's bytes");
  for (const options of [{ secret: SECRET }, { alg: "RS256", signer: () => new Uint8Array(1) }]) {
    expect(await verdict(sign({ a: "a".repeat(100_000) }, options))).toBe("too_large");
  }
});

test("a signer may give ECDSA in DER, as a KMS does, or side by side", async () => {
  const signers = [
    (input) => createSign("sha256").update(input).sign(ec.privateKey),
    async (input) => nodeSign("sha256", input, { key: ec.privateKey, dsaEncoding: "ieee-p1363" }),
  ];
  for (const signer of signers)
    expect((await jwtVerify(await sign({ a: 1 }, { signer, alg: "ES256" }), ec.publicKey)).payload).toEqual({ a: 1 });
  expect(await verdict(sign({}, { signer: signers[0] }))).toBe("config_invalid");
  expect(await verdict(sign({}, { signer: async () => "text", alg: "RS256" }))).toBe("config_invalid");
});

test("verifySignature decides the signature, every time, and the claims are still checked", async () => {
  let answer = (input, signature) => createVerify("sha256").update(input).verify(rsa.publicKey, signature);
  const verifier = verifierFor({
    secret: undefined,
    algorithms: ["RS256"],
    verifySignature: async (...given) => answer(...given),
  });
  const token = await mint({}, { key: rsa.pem });
  const tokens = [token, tamper(token), await mint({ aud: "x" }, { key: rsa.pem }), await mint()];
  expect(await Promise.all(tokens.map((each) => verdict(verifier.verify(each))))).toEqual([
    "ok",
    "signature_invalid",
    "audience_mismatch",
    "algorithm_refused",
  ]);
  answer = () => ({ SignatureValid: false });
  expect(await verdict(verifier.verify(token))).toBe("signature_invalid");
  answer = () => Promise.reject(new Error(token));
  expect(await verdict(verifier.verify(token))).toBe("keys_unavailable");
});

test("the test kit mints, rotates and goes down", async () => {
  const { now } = createClock();
  const kit = createTestIssuer({ now });
  const judge = async (token, config = kit.config) =>
    verdict(createVerifier(config, { fetch: kit.fetch, now, log() {} }).verify(await token));
  const old = await kit.token({ sub: "a" });
  expect(decode(old).payload).toEqual({ iss: kit.issuer, aud: kit.audience, sub: "a", iat: NOW, exp: NOW + 3600 });
  expect(await judge(kit.expiredToken())).toBe("token_expired");
  expect(await judge(kit.firebaseToken(), { issuers: [{ preset: "firebase", projectIds: [kit.projectId] }] })).toBe(
    "ok",
  );
  kit.rotate();
  expect([await judge(old), await judge(kit.token())]).toEqual(["ok", "ok"]);
  kit.rotate({ withdraw: true });
  expect(await judge(old)).toBe("key_not_found");
  kit.goDown();
  expect(await judge(kit.token())).toBe("keys_unavailable");
});

test("a bigint changes nothing in how the other claims are written", async () => {
  const claims = {
    url: new URL("https://a.test/b"),
    at: new Date(0),
    bytes: Buffer.from("a"),
    own: { toJSON: (name) => ({ name }) },
    boxed: [Object("a"), Object(1), Object(false)],
    gaps: [...Array(2).keys(), undefined, () => {}].concat(Array(2)),
  };
  const written = async (id) =>
    String(Buffer.from((await sign({ ...claims, id }, { secret: SECRET })).split(".")[1], "base64url"));
  expect(await written(1n)).toBe(await written(1));
});
