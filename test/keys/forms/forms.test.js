import { describe, expect, test } from "vitest";
import { certificateFor } from "../../support/certificate.js";
import { listenForTest } from "../../support/http.js";
import { onPlatforms } from "../../support/platforms.js";
import { ISSUER, keyPair, mint, thrownBy, verdict, verifierFor } from "../../support/tokens.js";

const rsa = keyPair("RSA");
const other = keyPair("RSA", "other");
const certificate = certificateFor(rsa);
const bodyOf = (pem) => pem.replace(/-----.*-----|\n/g, "");
const modulus = Buffer.concat([Buffer.of(0), Buffer.from(rsa.jwk.n, "base64url")]);

/** Each holds the RSA key, unless it names another pair. */
const FORMS = {
  JWK: [rsa.jwk],
  "JWKS as text": [JSON.stringify({ keys: [other.jwk, rsa.jwk] })],
  "a key listed twice": [{ keys: Array(20).fill(other.jwk).concat(rsa.jwk) }],
  "a set with keys for other uses": [
    { keys: [{ ...other.jwk, alg: "RSA-OAEP" }, keyPair("X25519").jwk, null, 5, rsa.jwk] },
  ],
  "x5c alone": [{ keys: [{ kty: "RSA", kid: "k", x5c: [bodyOf(certificate), "chain"] }] }],
  "a leading zero in padded standard base64": [{ ...rsa.jwk, n: modulus.toString("base64") }],
  "a map to certificates": [{ j: certificateFor(other), k: certificate }],
  "a map to PEMs": [{ k: rsa.publicPem }],
  SPKI: [rsa.publicPem],
  "PKCS#1": [rsa.publicKey.export({ type: "pkcs1", format: "pem" })],
  "a certificate after a preamble": [`subject=CN = test\n${certificate}`],
  "a PEM body": [bodyOf(rsa.publicPem)],
  CRLF: [rsa.publicPem.replaceAll("\n", "\r\n")],
  "literal \\n": [rsa.publicPem.replaceAll("\n", "\\n")],
  "a JSON string": [JSON.stringify(rsa.publicPem)],
  "single quotes": [`'${rsa.publicPem}'`],
  "one line": [rsa.publicPem.replaceAll("\n", " ")],
  "a BOM": [`\uFEFF${rsa.publicPem}`],
  "an EC key with no alg or use": [keyPair("P-521").jwk, keyPair("P-521")],
  "a raw Ed25519 key": [Buffer.from(keyPair("Ed25519").jwk.x, "base64url").toString("base64"), keyPair("Ed25519")],
};

onPlatforms((platform) => {
  test.each(Object.keys(FORMS))("%s verifies, from config and from a URL", async (form) => {
    const [keys, pair = rsa] = FORMS[form];
    const { url } = await listenForTest((_, response) =>
      response.end(typeof keys === "string" ? keys : JSON.stringify(keys)),
    );
    for (const source of [{ keys }, { jwksUri: `${url}/${encodeURIComponent(form)}` }]) {
      const app = await platform.deploy({ issuers: [{ ...ISSUER, secret: undefined, ...source }] });
      for (const kid of ["k", undefined]) {
        expect((await app.request("/verify", { token: await mint({}, { key: pair.pem, kid }) })).json).toMatchObject({
          valid: true,
        });
      }
    }
  });
});

describe("what is not a key is named", () => {
  test.each([
    [{ secret: rsa.publicPem }, "found a PEM key"],
    [{ secret: bodyOf(rsa.publicPem) }, "found a PEM key"],
    [{ secret: btoa(rsa.publicPem), secretEncoding: "base64" }, "found a PEM key"],
    [{ secret: JSON.stringify(rsa.jwk) }, "found a JWK"],
    [{ secret: "./a/long/way/down/to/the/secrets/jwt.key" }, "file's name"],
    [{ secret: "/run/secrets/the_signing_secret_of_the_api" }, "file's name"],
    [{ secret: "short" }, "allowShortSecret"],
    [{ secret: "not base64!", secretEncoding: "base64" }, "secretEncoding"],
    [{ keys: "keys/public.pem" }, "file's name"],
    [{ keys: "C:\\keys\\new.pem" }, "file's name"],
    [{ keys: "https://idp.test/keys" }, "jwksUri"],
    [{ keys: '{\n"kty": "RSA"\n"n"}' }, "line 3, column 1"],
    [{ keys: { ...rsa.jwk, kty: "rsa" } }, '"kty"'],
    [{ keys: " " }, "empty"],
    [{ keys: rsa.pem }, "private key"],
    [{ keys: rsa.publicPem.slice(0, 200) }, "cut short"],
    [{ keys: keyPair("RSA-1024").publicPem }, "1024 bits"],
    [{ keys: { ...rsa.jwk, e: "AQ" } }, "exponent"],
    [{ keys: keyPair("secp256k1").publicPem }, "secp256k1"],
    [{ keys: { ...rsa.jwk, use: "enc" } }, "not for signatures"],
    [{ keys: { keys: Array(1001).fill(rsa.jwk) } }, "1000 keys"],
  ])("%#: %s", (entry, words) => {
    const error = thrownBy(() => verifierFor({ secret: undefined, ...entry }));
    expect(error).toMatchObject({ code: "config_invalid", message: expect.stringContaining(words) });
    expect(error.message).toMatch(/^config\.issuers\[0\]\.(keys|secret): /);
  });
});

test("a certificate's chain is not trusted with it, but a bundle of keys is", async () => {
  const token = await mint({}, { key: other.pem });
  expect(
    await verdict(verifierFor({ secret: undefined, keys: certificate + certificateFor(other) }).verify(token)),
  ).toBe("signature_invalid");
  expect(await verdict(verifierFor({ secret: undefined, keys: rsa.publicPem + other.publicPem }).verify(token))).toBe(
    "ok",
  );
});

test("a token with no kid is tried against eight keys at most", async () => {
  const pairs = Array.from({ length: 9 }, (_, index) => keyPair("P-256", index));
  const verifier = verifierFor({ secret: undefined, keys: pairs.map((pair) => pair.jwk) });
  const verdicts = [7, 8].map(async (index) => verdict(verifier.verify(await mint({}, { key: pairs[index].pem }))));
  expect(await Promise.all(verdicts)).toEqual(["ok", "signature_invalid"]);
});

test("a provider that has no kids can still rotate", async () => {
  let published = rsa;
  const verifier = verifierFor(
    { secret: undefined, jwksUri: "https://idp.test/k" },
    {},
    { fetch: async () => Response.json(published.jwk) },
  );
  await verifier.verify(await mint({}, { key: rsa.pem }));
  published = other;
  expect(await verdict(verifier.verify(await mint({}, { key: other.pem })))).toBe("ok");
});

test.each(["http://idp.test/keys", "http://127.0.0.1:1/keys", "ftp://idp.test/keys"])(
  "an https provider cannot send us to %s",
  async (target) => {
    for (const answer of [Response.redirect(target), Response.json({ issuer: ISSUER.issuer, jwks_uri: target })]) {
      const asked = [];
      const verifier = verifierFor({ secret: undefined }, {}, { fetch: async (url) => asked.push(url) && answer });
      expect(await verdict(verifier.verify(await mint({}, { key: rsa.pem })))).toBe("keys_unavailable");
      expect(asked).toEqual(["https://idp.test/.well-known/openid-configuration"]);
    }
  },
);

test("discovery is repeated when the key URL moves", async () => {
  let jwks_uri = "https://idp.test/old";
  const fetch = async (url) => {
    if (url.endsWith("configuration")) return Response.json({ issuer: ISSUER.issuer, jwks_uri });
    return url === jwks_uri ? Response.json(rsa.jwk) : new Response("", { status: 404 });
  };
  const { keys } = verifierFor({ secret: undefined }, {}, { fetch });
  await keys.refresh();
  jwks_uri = "https://idp.test/new";
  expect(await keys.refresh({ force: true })).toMatchObject([{ url: jwks_uri, lastError: undefined }]);
});

describe("a public key under base64 or hex", () => {
  const { pem, publicPem, publicKey, jwk } = keyPair("P-256");
  const encoded = (text, encoding = "base64") => Buffer.from(text).toString(encoding);
  const SPELLINGS = {
    "PEM in base64": encoded(publicPem),
    "PEM in wrapped base64": encoded(publicPem).replace(/.{76}/g, "$&\n"),
    "JWKS in base64url": encoded(JSON.stringify({ keys: [jwk] }), "base64url"),
  };
  const FURTHER = {
    "PEM in hex": encoded(publicPem, "hex"),
    "DER in hex": publicKey.export({ type: "spki", format: "der" }).toString("hex"),
    "PEM in base64 twice": encoded(encoded(publicPem)),
    "quoted base64": `"${encoded(publicPem)}"`,
    OpenSSH: `ssh-ed25519 AAAA${"C".repeat(64)}`,
  };

  test.each(Object.entries({ ...SPELLINGS, ...FURTHER }))("%s is no secret", (_, secret) => {
    expect(thrownBy(() => verifierFor({ secret })).message).toContain("anyone could forge");
  });

  test("nor is it the secret of a JWK", () => {
    const keys = { kty: "oct", k: encoded(publicPem, "base64url") };
    expect(thrownBy(() => verifierFor({ secret: undefined, keys })).message).toContain("is a public key");
  });

  test.each(Object.entries({ ...SPELLINGS, "a map": { k: encoded(publicPem) } }))(
    "%s works as keys",
    async (_, keys) => {
      expect(
        await verdict(verifierFor({ secret: undefined, keys }).verify(await mint({}, { key: encoded(pem) }))),
      ).toBe("ok");
    },
  );

  test("a private key in base64 is still a secret", async () => {
    const secret = encoded(pem);
    expect(await verdict(verifierFor({ secret }).verify(await mint({}, { secret })))).toBe("ok");
  });
});
