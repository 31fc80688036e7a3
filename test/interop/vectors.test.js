import { createPrivateKey, createPublicKey, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { compactVerify } from "jose";
import { createVerifier, sign } from "jotgate";
import { describe, expect, test } from "vitest";
import { listenForTest } from "../support/http.js";
import { verdict } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const FOLDER = process.env.JOTGATE_VECTORS ?? "../shared/vectors";
const read = (name) => readFileSync(`${FOLDER}/${name}`, "utf8");
const vectors = JSON.parse(read("tokens.json"));
const keyFiles = JSON.parse(read("keys/index.json"));
const workerd = useWorkerd();

const RUNTIMES = {
  Node: {
    verify: async (config, token, now) => createVerifier(config, { now: () => now }).verify(token),
    status: async (config) => createVerifier(config).keys.status(),
    refresh: (config) => createVerifier(config).keys.refresh(),
    sign,
  },
  workerd: {
    verify: (config, token, now) => workerd.call("verify", { config, token }, { now: () => now }),
    status: (config) => workerd.call("status", { config }),
    refresh: async (config) =>
      (
        await (
          await workerd.deploy({ ...config, adminKey: "a" })
        ).request("/keys/refresh", { method: "POST", token: "a" })
      ).json.issuers,
    sign: (claims, options) => workerd.call("sign", { claims, options }),
  },
};

const CODES = {
  signature: ["signature_invalid"],
  unsigned: ["algorithm_refused"],
  "unknown-alg": ["algorithm_refused"],
  "claim-type": ["claim_invalid"],
  "no-matching-key": ["key_not_found", "algorithm_refused"],
};

function configFor(key, flags = []) {
  const secret = key.secretBase64url
    ? { secret: key.secretBase64url, secretEncoding: "base64url" }
    : key.secret && { secret: key.secret };
  const entry = {
    issuer: false,
    audience: false,
    requireExp: false,
    allowShortSecret: flags.includes("short-hmac-secret"),
  };
  return { issuers: [{ ...entry, ...(secret || { keys: key }) }] };
}

const REFUSED_KEYS = {
  "rfc7520-3_6.symmetric_key_encryption.json": "not for signatures",
  "php-secp256k1-public.pem": "secp256k1",
  "pyjwt-jwk_okp_pub_Ed448.json": "Ed448",
  "pyjwt-jwk_keyset_only_unknown_alg.json": "not for signatures",
  "pyjwt-testkey_pkcs1.pub.pem": "1024 bits",
  "pyjwt-testkey_ec_ssh.pub": "OpenSSH",
};
const isUsable = (kind) => !/rsa-1024|x25519|secp256k1/.test(kind);

/** The verifying key, worked out by Node alone. */
function oracleFor({ file, format }, text) {
  if (file === "php-ed25519-1.sec")
    return {
      kty: "OKP",
      crv: "Ed25519",
      x: Buffer.from(read("keys/php-ed25519-1.pub"), "base64").toString("base64url"),
    };
  if (format === "pem")
    return createPublicKey(createPrivateKey({ key: text, passphrase: "passphrase" })).export({ format: "jwk" });
  const jwk = format === "jwks" ? JSON.parse(text).keys[0] : JSON.parse(text);
  return jwk.kty === "oct"
    ? Buffer.from(jwk.k, "base64url")
    : createPublicKey({ key: jwk, format: "jwk" }).export({ format: "jwk" });
}

describe.each(Object.keys(RUNTIMES))("%s", (name) => {
  const runtime = RUNTIMES[name];

  test.each(vectors)(
    "token $id",
    async ({ token, key, now = 0, flags, payloadIsJsonObject, expect: expected, reason }) => {
      const result = runtime.verify(configFor(key, flags), token, now * 1000);
      if (flags.includes("rsa-under-2048")) await expect(result).rejects.toThrow(/1024 bits, and 2048 are needed/);
      else if (payloadIsJsonObject === false) expect(await verdict(result)).toBe("token_malformed");
      else expect(expected === "valid" ? ["ok"] : CODES[reason]).toContain(await verdict(result));
    },
  );

  test.each(keyFiles.filter(({ file, nodeReads }) => file.startsWith("provider-") && nodeReads))(
    "$file loads from a URL",
    async ({ file, nodeReads }) => {
      const { url } = await listenForTest((_, response) => response.end(read(`keys/${file}`)));
      const config = { issuers: [{ issuer: false, audience: false, jwksUri: `${url}/${file}` }] };
      const [{ keys, skipped }] = await runtime.refresh(config);
      expect([keys.length, skipped.length]).toEqual([
        nodeReads.filter(isUsable).length,
        nodeReads.filter((kind) => !isUsable(kind)).length,
      ]);
      expect(await workerd.call("importAll", { document: read(`keys/${file}`) })).toBe(keys.length);
    },
  );

  test.each(keyFiles.filter((key) => key.private === false && !key.file.startsWith("provider-")))(
    "public key $file",
    async ({ file }) => {
      const status = runtime.status(configFor(read(`keys/${file}`)));
      if (REFUSED_KEYS[file]) await expect(status).rejects.toThrow(REFUSED_KEYS[file]);
      else expect((await status)[0].keys.length).toBeGreaterThan(0);
    },
  );

  test.each(keyFiles.filter((key) => key.private && key.file !== "go-hmacTestKey"))(
    "private key $file",
    async (entry) => {
      const text = read(`keys/${entry.file}`);
      const signed = runtime.sign({ a: 1 }, { key: text, passphrase: "passphrase" });
      const refusal = name === "workerd" && entry.file.includes("passphrase") ? "Node only" : REFUSED_KEYS[entry.file];
      if (refusal) await expect(signed).rejects.toThrow(refusal);
      else
        expect(String(Buffer.from((await compactVerify(await signed, oracleFor(entry, text))).payload))).toBe(
          '{"a":1}',
        );
    },
  );

  test("a binary secret signs", async () => {
    const bytes = readFileSync(`${FOLDER}/keys/go-hmacTestKey`);
    const options =
      name === "Node" ? { secret: bytes } : { secret: bytes.toString("base64"), secretEncoding: "base64" };
    expect((await compactVerify(await runtime.sign({}, options), bytes)).protectedHeader.alg).toBe("HS256");
  });
});

test("certificate expiry agrees with Node's", async () => {
  const map = JSON.parse(read("keys/provider-firebase-x509-map.json"));
  const [{ keys }] = await createVerifier(configFor(map)).keys.status();
  expect(keys.map((key) => new Date(key.certificateExpiresAt))).toEqual(
    Object.values(map).map((pem) => new X509Certificate(pem).validToDate),
  );
});

test("Apple's discovery document leads to its keys", async () => {
  const fetch = async (url) =>
    new Response(read(`keys/provider-apple.${url.endsWith("/auth/keys") ? "jwks" : "openid-configuration"}.json`));
  const [{ kids }] = await createVerifier(
    { issuers: [{ issuer: "https://appleid.apple.com", audience: "a" }] },
    { fetch },
  ).keys.refresh();
  expect(kids).toHaveLength(3);
});
