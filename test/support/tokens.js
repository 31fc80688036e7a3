import { createHmac, generateKeyPairSync } from "node:crypto";
import { createVerifier, sign } from "jotgate";

export const NOW = 1_800_000_000;
export const SECRET = "a secret of well over thirty-two bytes";
export const ADMIN = "an-admin-key-of-well-over-32-characters";
export const ISSUER = { issuer: "https://idp.test", audience: "api", secret: SECRET };
export const CLAIMS = { iss: ISSUER.issuer, aud: "api", sub: "alice", iat: NOW, exp: NOW + 3600 };

export function createClock() {
  const clock = { ms: NOW * 1000, now: () => clock.ms, advance: (seconds) => (clock.ms += seconds * 1000) };
  return clock;
}

export const part = (value) =>
  Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64url");

export const JWE = `${part({ alg: "dir", enc: "A256GCM" })}..aXY.dGV4dA.dGFn`;

export const mint = (claims, options = { secret: SECRET }) => sign({ ...CLAIMS, ...claims }, options);

export const verifierFor = (entry, config, options) =>
  createVerifier({ issuers: [{ ...ISSUER, ...entry }], ...config }, { now: () => NOW * 1000, log() {}, ...options });

/** "ok", or the code of the refusal. */
export const verdict = (promise) =>
  promise.then(
    () => "ok",
    (error) => (error.name === "JotgateError" ? error.code : Promise.reject(error)),
  );

export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}

const KEY_SPECS = {
  RSA: ["rsa", { modulusLength: 2048 }],
  "RSA-1024": ["rsa", { modulusLength: 1024 }],
  "P-256": ["ec", { namedCurve: "P-256" }],
  "P-384": ["ec", { namedCurve: "P-384" }],
  "P-521": ["ec", { namedCurve: "P-521" }],
  secp256k1: ["ec", { namedCurve: "secp256k1" }],
  Ed25519: ["ed25519"],
  X25519: ["x25519"],
};
const pairs = new Map();

export function keyPair(kind, label = "") {
  if (!pairs.has(kind + label)) {
    const { privateKey, publicKey } = generateKeyPairSync(...KEY_SPECS[kind]);
    pairs.set(kind + label, {
      privateKey,
      publicKey,
      pem: privateKey.export({ type: "pkcs8", format: "pem" }),
      publicPem: publicKey.export({ type: "spki", format: "pem" }),
      jwk: publicKey.export({ format: "jwk" }),
      privateJwk: privateKey.export({ format: "jwk" }),
    });
  }
  return pairs.get(kind + label);
}

export const KEY_KINDS = {
  ...Object.fromEntries(["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map((alg) => [alg, "RSA"])),
  ES256: "P-256",
  ES384: "P-384",
  ES512: "P-521",
  EdDSA: "Ed25519",
  Ed25519: "Ed25519",
};
export const ALGORITHMS = ["HS256", "HS384", "HS512", ...Object.keys(KEY_KINDS)];

/** The options that sign with `alg`, and the issuer entry that verifies it. */
export function keysFor(alg) {
  if (!KEY_KINDS[alg]) return { signing: { secret: SECRET, alg }, entry: { secret: SECRET } };
  const { pem, publicPem } = keyPair(KEY_KINDS[alg]);
  return { signing: { key: pem, alg }, entry: { secret: undefined, keys: publicPem } };
}

/** Changes one character in the middle of the signature. */
export function tamper(token) {
  const at = token.length - 10;
  return token.slice(0, at) + (token[at] === "A" ? "B" : "A") + token.slice(at + 1);
}

/** For a secret that `sign` refuses. */
export function signedByHand(claims, secret) {
  const input = `${part({ alg: "HS256" })}.${part(claims)}`;
  return `${input}.${createHmac("sha256", secret).update(input).digest("base64url")}`;
}

export function warningsOf(config, env = {}, options = {}) {
  const logs = [];
  createVerifier(config, { ...options, env, log: (entry) => logs.push(entry) });
  return logs;
}
