// Run as its own process with a small heap: each limit, at a given share of its size.
import { createHmac } from "node:crypto";
import { createVerifier, getClaim } from "jotgate";
import { createApp } from "jotgate/hono";
import { CLAIMS, ISSUER, keyPair, NOW, part, SECRET, verdict, verifierFor } from "../support/tokens.js";

const quiet = { now: () => NOW * 1000, log() {} };
const app = createApp({ issuers: [ISSUER] }, quiet);
const verifier = verifierFor({}, { tokenCache: 0 });

function signed(member) {
  const input = `${part({ alg: "HS256" })}.${part(`${JSON.stringify(CLAIMS).slice(0, -1)},"a":${member}}`)}`;
  return `${input}.${createHmac("sha256", SECRET).update(input).digest("base64url")}`;
}

/** Exactly `size` characters where base64 allows it, and otherwise one fewer. */
function tokenOfSize(size, fill) {
  const bytes = Math.floor(
    ((size - signed("").length + part(`${JSON.stringify(CLAIMS).slice(0, -1)},"a":}`).length) * 3) / 4,
  );
  const room = bytes - JSON.stringify(CLAIMS).length - 5;
  return signed(fill(room).padEnd(room));
}

const filling = (fill) => (size) => {
  const token = tokenOfSize(size, fill);
  return () => verdict(verifier.verify(token));
};

function keyDocument(text) {
  const config = { issuers: [{ ...ISSUER, secret: undefined, jwksUri: "https://idp.test/keys" }] };
  return async () => {
    const [status] = await createVerifier(config, { ...quiet, fetch: async () => new Response(text) }).keys.refresh();
    return status.lastError ? "keys_unavailable" : "ok";
  };
}

/** Name to [the limit, the code past it, a function from a size to the work]. */
export const LIMITS = {
  "token of one string": [128 * 1024, "too_large", filling((room) => `"${"a".repeat(room - 2)}"`)],
  "token of many objects": [128 * 1024, "too_large", filling((room) => `[${"{},".repeat(room / 3 - 2)}1]`)],
  "token of many big integers": [
    128 * 1024,
    "too_large",
    filling((room) => `[${"9007199254740993,".repeat(room / 17 - 1)}1]`),
  ],
  "API body": [
    256 * 1024,
    "too_large",
    (size) => {
      const body = JSON.stringify({ token: signed("1") }).padEnd(size);
      return async () => (await (await app.request("/verify", { method: "POST", body })).json()).code ?? "ok";
    },
  ],
  "JSON depth": [
    64,
    "too_large",
    (size) => {
      const token = signed("[".repeat(size - 1) + "]".repeat(size - 1));
      return () => verdict(verifier.verify(token));
    },
  ],
  "integer digits": [
    1024,
    "too_large",
    (size) => {
      const token = signed("9".repeat(size));
      return () => verdict(verifier.verify(token));
    },
  ],
  "claim path": [
    1024,
    "too_large",
    (size) => {
      const path = ".a".repeat(size / 2).padEnd(size, "a");
      return () =>
        verdict((async () => getClaim({}, path))()).then((code) => (code === "claim_not_found" ? "ok" : code));
    },
  ],
  "key document": [
    1024 * 1024,
    "keys_unavailable",
    (size) => keyDocument(JSON.stringify({ keys: [keyPair("RSA").jwk] }).padEnd(size)),
  ],
  "key count": [
    1000,
    "keys_unavailable",
    (size) => {
      const { jwk } = keyPair("Ed25519");
      return keyDocument(
        JSON.stringify({ keys: Array.from({ length: size }, (_, index) => ({ ...jwk, kid: `${index}` })) }),
      );
    },
  ],
};

if (import.meta.main) {
  const results = {};
  for (const [name, [limit, , prepare]] of Object.entries(LIMITS)) {
    // Base64 skips one length in four, so a token's "just over" is two.
    const sizes = [limit - 1, limit, limit + (name.startsWith("token") ? 2 : 1), limit * 10];
    results[name] = [];
    for (const size of sizes) results[name].push(await prepare(size)());
  }
  console.log(JSON.stringify(results));
}
