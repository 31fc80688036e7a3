import { randomBytes } from "node:crypto";
import { Auth } from "@auth/core";
import { encode } from "@auth/core/jwt";
import Credentials from "@auth/core/providers/credentials";
import { CompactEncrypt } from "jose";
import { createVerifier, memoryRevocations } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { expect, test } from "vitest";
import { startOidc } from "../../support/oidc.js";
import { onPlatforms } from "../../support/platforms.js";
import {
  CLAIMS,
  ISSUER,
  keyPair,
  mint,
  part,
  SECRET,
  tamper,
  thrownBy,
  verdict,
  verifierFor,
} from "../../support/tokens.js";

const [rsa, ec, x25519] = [keyPair("RSA", "encryption"), keyPair("P-256"), keyPair("X25519")];
const secretKey = randomBytes(32);
const secretJwk = { kty: "oct", k: secretKey.toString("base64url") };
const inner = await mint();
const encrypt = (text, alg, key, header) =>
  new CompactEncrypt(Buffer.from(text)).setProtectedHeader({ alg, enc: "A256GCM", ...header }).encrypt(key);

/** Signs in at a real Auth.js, and gives the session's cookies. */
async function signIn(site, name) {
  const providers = [Credentials({ authorize: () => ({ id: "alice", name }) })];
  const ask = (path, init) =>
    Auth(new Request(`${site}/auth/${path}`, init), { secret: SECRET, trustHost: true, basePath: "/auth", providers });
  const cookiesOf = ({ headers }) => headers.getSetCookie().map((line) => line.split(";")[0]);
  const first = await ask("csrf");
  const headers = { cookie: cookiesOf(first).join("; "), "content-type": "application/x-www-form-urlencoded" };
  return cookiesOf(
    await ask("callback/credentials", { method: "POST", headers, body: new URLSearchParams(await first.json()) }),
  );
}

onPlatforms((platform) => {
  const codeAt = (app) => async (token) => (await app.request("/verify", { token })).json.code ?? "ok";

  test("a real provider's encrypted token passes, and /decode never opens it", async () => {
    const jwt = { sign: { alg: "RS256" }, encrypt: { alg: "RSA-OAEP-256", enc: "A256GCM", key: rsa.publicKey } };
    const provider = await startOidc({ resourceServer: { jwt }, features: { encryption: { enabled: true } } });
    const { access_token: token } = await provider.call("/token", { grant_type: "client_credentials", scope: "read" });
    const config = {
      issuers: [{ issuer: provider.url, audience: "https://api.test" }],
      decryption: { keys: { env: "KEY" } },
    };
    const app = await platform.deploy(config, { realClock: true, env: { KEY: rsa.pem } });
    expect([token.split(".").length, (await app.request("/verify", { token })).json.payload.scope]).toEqual([
      5,
      "read",
    ]);
    expect((await app.request("/decode", { json: { token } })).json.code).toBe("token_encrypted");
  });

  test("each kind of key opens a signed token, and nothing else passes", async () => {
    const pinned = { ...keyPair("RSA").privateJwk, kid: "pinned", alg: "RSA-OAEP-256", use: "enc" };
    const keys = [
      rsa.privateKey.export({ type: "pkcs1", format: "pem" }),
      ec.pem,
      x25519.privateJwk,
      secretJwk,
      pinned,
    ];
    const judge = codeAt(await platform.deploy({ issuers: [ISSUER], decryption: { keys } }));
    const toRsa = (text, header) => encrypt(text, "RSA-OAEP-256", rsa.publicKey, header);
    const good = await toRsa(inner);
    const cases = [
      ["ok", good],
      ["ok", inner],
      ["ok", await encrypt(inner, "RSA-OAEP", rsa.publicKey, { enc: "A128CBC-HS256" })],
      ["ok", await encrypt(inner, "ECDH-ES+A256KW", ec.publicKey)],
      ["ok", await encrypt(inner, "ECDH-ES", x25519.publicKey)],
      ["ok", await encrypt(inner, "dir", secretKey)],
      ["ok", await encrypt(inner, "A256KW", secretKey)],
      ["ok", await encrypt(inner, "RSA-OAEP-256", keyPair("RSA").publicKey, { kid: "pinned" })],
      ["token_encrypted", await encrypt(inner, "RSA-OAEP", keyPair("RSA").publicKey, { kid: "pinned" })],
      ["token_encrypted", tamper(good)],
      ["token_encrypted", await encrypt(inner, "PBES2-HS256+A128KW", secretKey)],
      ["token_encrypted", await toRsa(inner, { zip: "DEF" })],
      ["token_encrypted", good.replace(/^[^.]*/, part({ alg: "RSA1_5", enc: "A256GCM" }))],
      ["algorithm_refused", await toRsa(JSON.stringify(CLAIMS))],
      ["algorithm_refused", await encrypt(JSON.stringify(CLAIMS), "dir", secretKey, { enc: "A128CBC-HS256" })],
      ["algorithm_refused", await toRsa(`${part({ alg: "none" })}.${part(CLAIMS)}.`)],
      ["algorithm_refused", await toRsa(good)],
      ["signature_invalid", await toRsa(tamper(inner))],
      ["token_expired", await toRsa(await mint({ exp: 1 }))],
    ];
    expect(await Promise.all(cases.map(([, token]) => judge(token)))).toEqual(cases.map(([code]) => code));
  });

  test("a real Auth.js session passes, also a split one, and no other of its cookies does", async () => {
    const issuers = [{ preset: "authjs", secret: [`new ${SECRET}`, SECRET] }];
    const app = await platform.deploy({ issuers, forward: { headers: { "x-user": ".sub" } } }, { realClock: true });
    const ask = async (cookies) =>
      (await app.request("/auth/envoy/", { headers: { cookie: cookies.join("; ") } })).headers;
    const [plain, split] = [
      await signIn("http://app.test", "Alice"),
      await signIn("https://app.test", "a".repeat(7000)),
    ];
    expect(split.join()).toContain("__Secure-authjs.session-token.2=");
    expect([await ask(plain), await ask(split)]).toMatchObject([{ "x-user": "alice" }, { "x-user": "alice" }]);

    const made = (how) => encode({ token: { sub: "alice" }, secret: SECRET, salt: "authjs.session-token", ...how });
    const others = [
      await made({ salt: "authjs.state" }),
      await made({ secret: `other ${SECRET}` }),
      await made({ maxAge: -60 }),
      await mint({ iss: "authjs" }),
    ];
    expect(await Promise.all(others.map(codeAt(app)))).toEqual([
      "token_encrypted",
      "token_encrypted",
      "token_expired",
      "issuer_unknown",
    ]);
  });

  test("a session under a cookie name of the app's own opens where token names it", async () => {
    const app = await platform.deploy(
      { issuers: [{ preset: "authjs", secret: SECRET }], token: [{ cookie: "own" }] },
      { realClock: true },
    );
    const cookie = `own=${await encode({ token: { sub: "alice" }, secret: SECRET, salt: "own" })}`;
    expect((await app.request("/verify", { headers: { cookie } })).json).toMatchObject({
      issuer: "authjs",
      payload: { sub: "alice" },
    });
  });
});

test("the test kit's encrypted token and session pass, are explained, and can be revoked", async () => {
  const kit = createTestIssuer();
  const verifier = createVerifier(kit.fullConfig, { fetch: kit.fetch, revocations: memoryRevocations() });
  for (const token of [await kit.encryptedToken(), await kit.authjsSession()]) {
    const { valid, checks } = await verifier.explain(token);
    expect([await verdict(verifier.verify(token)), valid, checks[1].name]).toEqual(["ok", true, "decryption"]);
    expect((await verifier.explain(tamper(token))).checks.at(-1)).toMatchObject({
      name: "decryption",
      code: "token_encrypted",
    });
    await verifier.revoke({ token });
    expect(await verdict(verifier.verify(token))).toBe("token_revoked");
  }
});

test("a secret key whose alg names a content encryption serves only that one", async () => {
  const verifier = verifierFor({}, { decryption: { keys: { ...secretJwk, alg: "A256GCM" } } });
  const judge = async (enc) => verdict(verifier.verify(await encrypt(inner, "dir", secretKey, { enc })));
  expect([await judge("A256GCM"), await judge("A128CBC-HS256")]).toEqual(["ok", "token_encrypted"]);
});

test("an inner token must be signed even where unsigned ones pass", async () => {
  const verifier = verifierFor({}, { decryption: { keys: secretJwk } }, { unsafeAcceptUnsigned: true });
  expect(
    await verdict(verifier.verify(await encrypt(`${part({ alg: "none" })}.${part(CLAIMS)}.`, "dir", secretKey))),
  ).toBe("algorithm_refused");
});

test.each([
  [{ decryption: { keys: rsa.publicPem } }, "no private"],
  [{ decryption: { keys: keyPair("Ed25519").pem } }, "no private"],
  [{ decryption: { keys: { ...rsa.privateJwk, use: "sig" } } }, "not for encryption"],
  [{ decryption: { keys: { ...rsa.privateJwk, alg: "RSA1_5" } } }, "must be one of"],
  [{ decryption: { keys: { kty: "oct", k: "c2hvcnQ" } } }, "16, 24"],
  [{ decryption: { keys: [] } }, "no key"],
  [{ issuers: [{ preset: "authjs", secret: "short" }] }, "allowShortSecret"],
  [{ issuers: [{ preset: "authjs", secret: SECRET, jwksUri: "https://a.test" }] }, "remove jwksUri"],
])("config %# is refused: %s", (config, words) => {
  expect(thrownBy(() => verifierFor({}, config))).toMatchObject({
    code: "config_invalid",
    message: expect.stringContaining(words),
  });
});
