import { beforeAll, expect, test } from "vitest";
import { onEveryFront } from "../../support/platforms.js";
import { ALGORITHMS, ISSUER, JWE, keysFor, mint, NOW, part, SECRET, tamper } from "../../support/tokens.js";

onEveryFront((platform) => {
  let app;
  let token;
  beforeAll(async () => {
    app = await platform.deploy({ issuers: [{ ...ISSUER, name: "main" }] });
    token = await mint({ scope: "a b", roles: ["admin"], name: "渡辺 🙂", n: "???>>>~~~ü", nothing: null });
  });

  test("/health answers", async () => {
    expect(await app.request("/health")).toMatchObject({ status: 200, json: { status: "ok" } });
  });

  test("/decode reads a token that it would not accept, and says so", async () => {
    const forged = tamper(token);
    const { status, json, headers } = await app.request("/decode", { json: { token: forged } });
    expect([status, headers["cache-control"]]).toEqual([200, "no-store"]);
    expect(json).toEqual({
      header: { alg: "HS256", typ: "JWT" },
      payload: expect.objectContaining({ name: "渡辺 🙂", n: "???>>>~~~ü" }),
      signature: forged.split(".")[2],
      verified: false,
    });
  });

  test("/decode reads the usual example token, and /verify does not", async () => {
    const json = { token: "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.signature", claimPath: ".sub" };
    expect((await app.request("/decode", { json })).json).toMatchObject({ result: "1", signature: "signature" });
    expect((await app.request("/decode", { json: { ...json, claimPath: "" } })).json.result).toEqual({ sub: "1" });
    expect((await app.request("/verify", { json })).json.code).toBe("token_malformed");
  });

  test.each(ALGORITHMS)("/verify accepts %s and refuses it altered", async (alg) => {
    const { signing, entry } = keysFor(alg);
    const own = await platform.deploy({ issuers: [{ ...ISSUER, ...entry }] });
    const signed = await mint({}, signing);
    expect((await own.request("/verify", { token: signed })).json).toMatchObject({ valid: true, header: { alg } });
    expect((await own.request("/verify", { token: tamper(signed) })).json.code).toBe("signature_invalid");
  });

  test("the token may come in any form", async () => {
    const form = { "content-type": "application/x-www-form-urlencoded" };
    const multipart = `--boundary\r\nContent-Disposition: form-data; name="token"; filename="t"\r\n\r\n${token}\r\n--boundary--\r\n`;
    const requests = [
      { json: { token: `Bearer ${token}` } },
      { json: { token, claimPath: null } },
      { body: JSON.stringify({ token }), headers: form },
      { body: `\uFEFF${JSON.stringify({ token })}`, headers: { "content-type": "text/plain" } },
      { body: Buffer.from(`\uFEFF${JSON.stringify({ token })}`, "utf16le") },
      { body: `token=Bearer+${token}`, headers: form },
      { body: token, headers: form },
      { body: `Authorization: Bearer ${token}\r\n` },
      { body: token, headers: { "content-type": "application/json" } },
      { body: multipart, headers: { "content-type": "multipart/form-data; boundary=boundary" } },
      { headers: { authorization: `bearer ${token}` } },
      { method: "POST", token },
      { json: { scopes: ["a"] }, token },
    ];
    for (const [index, request] of requests.entries()) {
      expect([index, (await app.request("/verify", request)).json]).toMatchObject([
        index,
        { valid: true, issuer: "main" },
      ]);
    }
  });

  test("claimPath gives the claim, null included, and 422 for an absent one", async () => {
    for (const path of ["/decode", "/verify"]) {
      const ask = async (claimPath) => (await app.request(path, { json: { token, claimPath } })).json;
      expect((await ask(".roles[-1]")).result).toBe("admin");
      expect(await ask(".nothing")).toHaveProperty("result", null);
      expect(await ask(".absent")).toMatchObject({ status: 422, code: "claim_not_found" });
      expect(await ask(".a b")).toMatchObject({ status: 400, code: "claim_path_invalid" });
    }
  });

  test("a big integer keeps its digits in answers and conditions", async () => {
    const big = await mint({ id: 9007199254740993n });
    const { text } = await app.request("/decode", { json: { token: big, claimPath: ".id" } });
    expect(text).toContain('"id":9007199254740993');
    expect(text).toContain('"result":9007199254740993');
    const ask = (id) => app.request("/verify", { body: `{"token":"${big}","claims":{".id":${id}}}` });
    expect([(await ask("9007199254740993")).status, (await ask("9007199254740992")).status]).toEqual([200, 403]);
  });

  test("scopes and claims are enforced from the body and from the query", async () => {
    const refused = await app.request("/verify", { json: { token, scopes: ["c"] } });
    expect(refused).toMatchObject({ status: 403, json: { code: "scope_missing" } });
    expect(refused.headers["www-authenticate"]).toContain('error="insufficient_scope"');
    expect((await app.request("/verify", { json: { token, claims: { ".roles": "root" } } })).json.code).toBe(
      "claim_refused",
    );
    expect((await app.request("/verify?scopes=a%20c", { token })).json.code).toBe("scope_missing");
    expect((await app.request("/verify?scopes=a&claimPath=.sub", { token })).json.result).toBe("alice");
  });

  test("a refusal is a problem document that holds neither token nor config", async () => {
    const wrong = await mint({ aud: "other" });
    const { status, headers, json, text } = await app.request("/verify", { token: wrong });
    expect(json).toMatchObject({ status, code: "audience_mismatch", title: "Unauthorized", type: "about:blank" });
    expect(headers).toMatchObject({ "content-type": "application/problem+json", "cache-control": "no-store" });
    expect(headers["www-authenticate"]).toMatch(/^Bearer .*error="invalid_token"/);
    const everything = text + JSON.stringify((await app.state()).logs);
    for (const hidden of [...wrong.split(".").slice(1), SECRET, '"api"']) expect(everything).not.toContain(hidden);
    expect((await app.request("/verify")).headers["www-authenticate"]).toBe('Bearer realm="jotgate"');
  });

  test("a token in the wrong place is neither logged nor repeated", async () => {
    const short = `${part({ alg: "none" })}.${part({})}.`;
    for (const stray of [token, short, token.split(".")[2]]) {
      const bodies = [
        { claims: { [stray]: 1 } },
        { claims: { [`."${stray}"`]: [] } },
        { [stray]: 1 },
        { claimPath: `.${stray} ` },
      ];
      const answers = await Promise.all(bodies.map((json) => app.request("/verify", { token, json })));
      expect(answers.map(({ status }) => status)).toEqual([403, 400, 400, 400]);
      expect(JSON.stringify([answers.map(({ text }) => text), (await app.state()).logs])).not.toContain(
        stray.slice(0, 19),
      );
    }
  });

  test.each([
    ["hello", "token_malformed", "1 part"],
    ["a.b", "token_malformed", "2 parts"],
    ["", "token_malformed", "0 parts"],
    ["null", "token_malformed", "1 part"],
    [null, "token_missing", "no token"],
    [JWE, "token_encrypted", "5 parts"],
    [`${part({ alg: "HS256" })}.${part("[]")}.AA`, "token_malformed", "payload"],
  ])("the token %j is %s", async (bad, code, words) => {
    const detail = expect.stringContaining(words);
    expect((await app.request("/decode", { json: { token: bad } })).json).toMatchObject({ status: 400, code, detail });
    expect((await app.request("/verify", { json: { token: bad } })).json).toMatchObject({ status: 401, code, detail });
  });

  test.each([
    ['{"token":', "line 1, column 10"],
    ["[]", "must be an object"],
    ['{"token":5}', "request.token: must be a string"],
    ['{"token":"x","jwksUri":"https://idp.test"}', "request.jwksUri: is unknown"],
    ['{"token":"x","claims":["a"]}', "request.claims"],
    ['{"token":"x","claims":{"__proto__":1}}', "request.claims"],
    ['{"token":"x","claims":{".a":{}}}', "needs one of"],
    ['{"token":"x","claims":{".a":{"param":"id"}}}', "param"],
    ['{"token":"x","scopes":"a"}', "must be a list"],
    ["token=a&token=b", "twice"],
    [Buffer.from([0xc3, 0x28, 0xff]), "UTF-8"],
  ])("the body %s is request_invalid", async (body, words) => {
    const { json } = await app.request("/verify", { body });
    expect(json).toMatchObject({ status: 400, code: "request_invalid", detail: expect.stringContaining(words) });
  });

  test("a body that calls itself JSON must be, and a field may not be in both the body and the query", async () => {
    const notJson = await app.request("/verify", { body: "token: a", headers: { "content-type": "application/json" } });
    const twice = await app.request("/verify?scopes=a", { json: { token, scopes: ["c"] } });
    expect([notJson.json.detail, twice.json.detail]).toEqual([
      expect.stringContaining("not valid JSON"),
      expect.stringContaining("both the query and the body"),
    ]);
  });

  test("a form of over 200 fields is too_large", async () => {
    const field = '--b\r\nContent-Disposition: form-data; name="scopes"\r\n\r\na\r\n';
    const multipart = (count) => ({
      body: `${field.repeat(count)}--b--\r\n`,
      headers: { "content-type": "multipart/form-data; boundary=b" },
    });
    const form = (count) => ({ body: Array(count).fill("scopes=a").join("&") });
    const answers = [multipart(200), multipart(201), form(200), form(202)].map((init) =>
      app.request("/verify", { ...init, token }),
    );
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 413, 200, 413]);
  });

  test("each limit is too_large once passed", async () => {
    const bodies = [
      { token: "a".repeat(128 * 1024 + 1) },
      { token, claimPath: `.${"a".repeat(1024)}` },
      { token: `${part({ alg: "HS256" })}.${part(`{"a":${"[".repeat(64)}${"]".repeat(64)}}`)}.AA` },
      { token: " ".repeat(256 * 1024) },
    ];
    for (const json of bodies)
      expect((await app.request("/decode", { json })).json).toMatchObject({ status: 413, code: "too_large" });
  });

  test("unknown routes, wrong methods and admin routes without a key", async () => {
    expect((await app.request("/nope")).json).toMatchObject({ status: 404, code: "not_found" });
    expect(await app.request("/decode")).toMatchObject({ status: 405, headers: { allow: "POST" } });
    for (const path of ["/keys", "/keys/refresh", "/explain", "/token", "/token/device", "/.well-known/jwks.json"]) {
      expect([path, (await app.request(path, { method: "POST", token })).status]).toEqual([path, 404]);
    }
  });

  test("an expired token's error gives both times", async () => {
    const { json } = await app.request("/verify", { token: await mint({ exp: NOW - 60 }) });
    expect(json.detail).toBe("The token expired at 2027-01-15T07:59:00Z; it is now 2027-01-15T08:00:00Z.");
  });

  // `jotgate serve` chooses its config before it listens, and stops on a bad one.
  if (platform.isServer) return;

  test("with no issuers /decode works and /verify refuses", async () => {
    const bare = await platform.deploy(undefined);
    expect((await bare.request("/decode", { json: { token } })).status).toBe(200);
    expect((await bare.request("/verify", { token })).json.code).toBe("issuer_unknown");
  });

  test("with bad config nothing is let through", async () => {
    const broken = await platform.deploy({ issuers: [ISSUER], rotues: [], reportOnly: true });
    for (const path of ["/verify", "/health", "/auth/envoy/x"]) {
      const { json } = await broken.request(path, { token });
      expect(json).toMatchObject({
        status: 500,
        code: "config_invalid",
        detail: expect.stringContaining("config.rotues"),
      });
    }
  });

  test("JOTGATE_CONFIG replaces the argument, and its strings may be variables", async () => {
    const JOTGATE_CONFIG = JSON.stringify({ issuers: [{ ...ISSUER, name: "variable", secret: { env: "KEY" } }] });
    const own = await platform.deploy(
      { issuers: [] },
      { env: { JOTGATE_CONFIG, KEY: SECRET, JOTGATE_ISSUER: "ignored" } },
    );
    expect((await own.request("/verify", { token })).json.issuer).toBe("variable");
  });
});
