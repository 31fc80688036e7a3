import { calculateJwkThumbprint, createLocalJWKSet, jwtVerify } from "jose";
import { createVerifier, decode, sign } from "jotgate";
import { expect, onTestFinished, test } from "vitest";
import { certificateFor } from "../support/certificate.js";
import { listenForTest, startOrigin } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";
import { ADMIN, createClock, ISSUER, keyPair, mint, NOW, part, SECRET, verdict } from "../support/tokens.js";

const [first, second] = [keyPair("P-256"), keyPair("RSA")];

onPlatforms((platform) => {
  async function setUp(signing, config, clock = createClock()) {
    const own = {
      issuer: "https://auth.test",
      audience: "api",
      keys: first.pem,
      expiresIn: 600,
      maxSession: 1000,
      ...signing,
    };
    const app = await platform.deploy({ issuers: [ISSUER], adminKey: ADMIN, signing: own, ...config }, { clock });
    const prefix = config?.proxy ? "/.jotgate" : "";
    const ask = async (path, init) => (await app.request(prefix + path, init)).json;
    const issue = (claims, expiresIn) => ask("/token", { token: ADMIN, json: { claims, expiresIn } });
    const refresh = (token) => ask("/token/refresh", { method: "POST", token });
    return { app, clock, ask, issue, refresh };
  }

  test("POST /token is the admin's, and its tokens are trusted", async () => {
    const { app, ask } = await setUp();
    const body = '{"claims":{"sub":"bob","id":9007199254740993}}';
    expect((await ask("/token", { body })).code).toBe("token_missing");
    expect((await ask("/token", { body, token: await mint() })).code).toBe("admin_key_invalid");
    const issued = await ask("/token", { body, token: ADMIN });
    expect(issued).toMatchObject({ token_type: "Bearer", expires_in: 600 });
    const { json, text } = await app.request("/verify", { token: issued.access_token });
    expect(json.payload).toMatchObject({ iss: "https://auth.test", aud: "api", sub: "bob", iat: NOW, exp: NOW + 600 });
    expect(text).toContain('"id":9007199254740993');
  });

  test("a caller can shorten a token, but not outlast the lifetime or set what is ours", async () => {
    const { issue } = await setUp();
    const lifetimes = [
      issue({}, 60),
      issue({}, 9999),
      issue({ exp: NOW + 30 }),
      issue({ exp: NOW + 9999, iat: NOW + 9000 }),
    ];
    expect((await Promise.all(lifetimes)).map(({ access_token }) => decode(access_token).payload.exp - NOW)).toEqual([
      60, 600, 30, 600,
    ]);
    for (const claims of [
      { iss: "other" },
      { orig_iat: NOW + 9999 },
      { sub: "urn:jotgate:device:d" },
      { aud: "urn:jotgate:device" },
      { aud: ["api", "urn:jotgate:device"] },
      { exp: NOW },
      { exp: "never" },
      [],
    ]) {
      expect((await issue(claims)).code).toBe("request_invalid");
    }
  });

  test("refreshing keeps the claims and ends at maxSession", async () => {
    const { issue, refresh, clock } = await setUp();
    const { access_token } = await issue({ sub: "bob" });
    clock.advance(500);
    const renewed = await refresh(access_token);
    expect(decode(renewed.access_token).payload).toMatchObject({ sub: "bob", iat: NOW + 500, exp: NOW + 1000 });
    clock.advance(200);
    expect((await refresh(access_token)).code).toBe("token_expired");
    clock.advance(300);
    expect((await refresh(renewed.access_token)).detail).toContain("session ended");
    expect((await refresh(await mint())).code).toBe("claim_refused");
  });

  test("a short token stays short when it is refreshed, and gets a new jti", async () => {
    const { issue, refresh } = await setUp();
    const { expires_in, access_token } = await refresh((await issue({ jti: "first" }, 60)).access_token);
    expect([expires_in, decode(access_token).payload.jti]).toEqual([60, expect.stringMatching(/^[\da-f-]{36}$/)]);
  });

  test("maxSession ends refreshing, and cuts no first token below its configured lifetime", async () => {
    const { issue, refresh, clock } = await setUp({ maxSession: 100 });
    const { expires_in, access_token } = await issue({});
    clock.advance(100);
    expect([expires_in, (await refresh(access_token)).code]).toEqual([600, "token_expired"]);
    expect((await (await setUp({ maxSession: 100, expiresIn: undefined })).issue({})).expires_in).toBe(100);
    const { ask } = await setUp({ maxSession: undefined, device: { expiresIn: 30 * 86_400 } });
    expect((await ask("/token/device", { json: { deviceId: "d" } })).expires_in).toBe(30 * 86_400);
  });

  test.each([
    ["the old public key after the new private one", first.pem + second.publicPem],
    ["the old public key first", second.publicPem + first.pem],
    ["each with its public half", first.pem + first.publicPem + second.pem + second.publicPem],
    ["the old certificate and its chain", first.pem + certificateFor(second) + certificateFor(keyPair("RSA", "CA"))],
    ["a list", [first.privateJwk, second.jwk]],
  ])("after a rotation to %s, old tokens verify here and from the published keys", async (_, keys) => {
    const old = await Promise.all(
      ["RS256", "PS384"].map(async (alg) => (await setUp({ keys: second.pem, alg })).issue({})),
    );
    const { ask, issue, clock } = await setUp({ keys });
    const jwks = await ask("/.well-known/jwks.json");
    const fresh = await issue({});
    expect([jwks.keys.length, decode(fresh.access_token).header.alg]).toEqual([2, "ES256"]);
    for (const { access_token: token } of [...old, fresh]) {
      expect((await ask("/verify", { token })).valid).toBe(true);
      await jwtVerify(token, createLocalJWKSet(jwks), { currentDate: new Date(clock.now()) });
    }
  });

  test("a device token opens device routes only, also after a refresh", async () => {
    const { app, ask, refresh } = await setUp(
      { device: { expiresIn: 60 } },
      { routes: [{ path: "/d", auth: "device" }] },
    );
    const issued = await ask("/token/device", { json: { deviceId: "alice" } });
    expect([issued.expires_in, decode(issued.access_token).payload.sub]).toEqual([60, "urn:jotgate:device:alice"]);
    for (const token of [issued.access_token, (await refresh(issued.access_token)).access_token]) {
      expect((await app.request("/auth/envoy/d", { token })).status).toBe(200);
      for (const path of ["/auth/envoy/other", "/verify"])
        expect((await ask(path, { token })).code).toBe("claim_refused");
    }
    for (const json of [{ deviceId: "" }, { deviceId: "a", claims: {} }])
      expect((await ask("/token/device", { json })).code).toBe("request_invalid");
    expect((await (await setUp()).ask("/token/device", { json: { deviceId: "a" } })).code).toBe("not_found");
  });

  test("only public halves are published", async () => {
    const secret = { kty: "oct", k: Buffer.from(SECRET).toString("base64url") };
    const { ask } = await setUp({
      keys: [{ ...second.privateJwk, kid: "new" }, first.pem, secret, keyPair("Ed25519").publicPem],
    });
    const labels = { kid: expect.any(String), use: "sig" };
    expect((await ask("/.well-known/jwks.json")).keys).toEqual([
      { ...second.jwk, kid: "new", use: "sig", alg: "RS256" },
      { ...first.jwk, ...labels, alg: "ES256", kid: await calculateJwkThumbprint(first.jwk) },
      { ...keyPair("Ed25519").jwk, ...labels, alg: "EdDSA" },
    ]);
    const symmetric = await setUp({ keys: undefined, secret: SECRET });
    expect(await symmetric.ask("/.well-known/jwks.json")).toEqual({ keys: [] });
    expect((await symmetric.ask("/verify", { token: (await symmetric.issue({})).access_token })).valid).toBe(true);
  });

  test("a second jotgate, told only issuer and audience, follows a key rotation and refuses device tokens", async () => {
    let current;
    const { url: issuer } = await listenForTest(async (request, response) =>
      response.end((await current.app.request(request.url)).body),
    );
    const other = await platform.deploy({ issuers: [{ issuer, audience: "api" }] });
    const verdictOn = async ({ access_token: token }) => (await other.request("/verify", { token })).json.code ?? "ok";

    current = await setUp({ issuer });
    const old = await current.issue({ sub: "bob" });
    expect(await verdictOn(old)).toBe("ok");
    current = await setUp({ issuer, keys: [second.pem, first.pem], device: true });
    const rotated = await current.issue({ sub: "bob" });
    expect([decode(rotated.access_token).header.alg, await verdictOn(rotated), await verdictOn(old)]).toEqual([
      "RS256",
      "ok",
      "ok",
    ]);
    expect((await current.ask("/verify", { token: old.access_token })).valid).toBe(true);
    expect(await verdictOn(await current.ask("/token/device", { json: { deviceId: "d" } }))).toBe("audience_mismatch");
  });

  test("the origin gets an assertion that it can verify and that the gate refuses", async () => {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    const config = {
      proxy: { origin: origin.url, assertion: true },
      forward: { headers: { "x-roles": ".roles" } },
      routes: [{ path: "/open", auth: "none" }],
    };
    // The worst case: our own audience is the origin's.
    const { app, ask, refresh, clock } = await setUp({ audience: origin.url }, config);
    const token = await mint({ roles: ["a"] });
    const assertionFor = async (path) =>
      (await app.request(path, { token, headers: { "x-jotgate-assertion": "forged" } })).json.headers[
        "x-jotgate-assertion"
      ];
    const assertion = await assertionFor("/a");

    const keys = createLocalJWKSet(await ask("/.well-known/jwks.json"));
    const { payload } = await jwtVerify(assertion, keys, {
      issuer: "https://auth.test",
      audience: origin.url,
      currentDate: new Date(clock.now()),
    });
    expect(payload).toMatchObject({
      sub: "alice",
      source_iss: ISSUER.issuer,
      identity: { "x-roles": ["a"] },
      exp: NOW + 60,
    });
    expect([(await app.request("/a", { token: assertion })).json.code, (await refresh(assertion)).code]).toEqual([
      "claim_invalid",
      "claim_invalid",
    ]);
    expect(await assertionFor("/open")).toBeUndefined();
    expect(await assertionFor("/a")).toBe(assertion);
    const bobs = (await app.request("/a", { token: await mint({ sub: "bob" }) })).json.headers["x-jotgate-assertion"];
    expect(decode(bobs).payload.sub).toBe("bob");
    clock.advance(30);
    expect(decode(await assertionFor("/a")).payload.exp).toBe(NOW + 90);
    expect((await ask("/.well-known/openid-configuration")).jwks_uri).toBe(
      "https://auth.test/.jotgate/.well-known/jwks.json",
    );
  });

  test.each([{}, { orig_iat: NOW }, { iat: NOW, orig_iat: "now" }])(
    "a token signed with our key elsewhere cannot refresh with the times %j",
    async (times) => {
      const { refresh } = await setUp();
      const token = await sign({ iss: "https://auth.test", aud: "api", exp: NOW + 60, ...times }, { key: first.pem });
      expect((await refresh(token)).code).toBe("claim_refused");
    },
  );
});

test("unsafeAcceptUnsigned never covers our own issuer", async () => {
  const config = { issuers: [ISSUER], signing: { issuer: "us", audience: "api", keys: first.pem } };
  const verifier = createVerifier(config, { unsafeAcceptUnsigned: true, now: createClock().now, log() {} });
  const unsigned = (iss) =>
    verdict(verifier.verify(`${part({ alg: "none" })}.${part({ iss, aud: "api", exp: NOW + 60 })}.`));
  expect([await unsigned(ISSUER.issuer), await unsigned("us")]).toEqual(["ok", "algorithm_refused"]);
});

test("an old public key may follow an encrypted private one", async () => {
  const locked = first.privateKey.export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "open" });
  const signing = { issuer: "us", audience: "api", keys: locked + second.publicPem, passphrase: "open" };
  expect((await createVerifier({ signing }).keys.status())[0].kids).toHaveLength(2);
});
