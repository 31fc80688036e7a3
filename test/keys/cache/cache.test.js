import { request as httpRequest } from "node:http";
import { decode, sign } from "jotgate";
import { describe, expect, test, vi } from "vitest";
import { listenForTest } from "../../support/http.js";
import { onPlatforms } from "../../support/platforms.js";
import { holdAnswers, startProvider } from "../../support/provider.js";
import { ADMIN, createClock, keyPair, tamper } from "../../support/tokens.js";

const WEEK = { expiresIn: 7 * 86_400 };
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));
const until = (check) => vi.waitFor(check, { timeout: 20_000 });

onPlatforms((platform) => {
  async function setUp({ keyCache, discovery, storeFault } = {}) {
    const clock = createClock();
    const provider = await startProvider(clock);
    const entry = { ...provider.entry, ...(discovery && { jwksUri: undefined }) };
    const deploy = async () => {
      const app = await platform.deploy({ issuers: [entry], keyCache, adminKey: ADMIN }, { clock, storeFault });
      app.verdict = async (token) => (await app.request("/verify", { token })).json.code ?? "ok";
      app.keys = async () => (await app.request("/keys", { token: ADMIN })).json.issuers[0];
      app.events = async () =>
        (await app.state()).logs.map(({ event }) => event).filter((event) => event !== "refused");
      return app;
    };
    const { kit, hits } = provider;
    return { clock, provider, kit, hits, deploy, app: await deploy(), token: await kit.token({}, WEEK) };
  }

  async function warm(options) {
    const world = await setUp(options);
    expect(await world.app.verdict(world.token)).toBe("ok");
    world.hits.length = 0;
    return world;
  }

  test("warm: no I/O", async () => {
    const { app, kit, hits, clock } = await warm();
    clock.advance(599);
    expect(await app.verdict(await kit.token({ sub: "bob" }))).toBe("ok");
    expect([hits, (await app.state()).store]).toEqual([[], { reads: 1, writes: 1 }]);
  });

  test("new instance: one store read, and no discovery", async () => {
    const { deploy, token, hits } = await warm({ discovery: true });
    const second = await deploy();
    expect(await times(20, () => second.verdict(token))).toEqual(Array(20).fill("ok"));
    expect([hits, (await second.state()).store]).toEqual([[], { reads: 1, writes: 0 }]);
  });

  test("100 cold requests at once make one provider request", async () => {
    const { app, token, provider, hits } = await setUp();
    provider.before = () => new Promise((resolve) => setTimeout(resolve, 800));
    expect(await times(100, () => app.verdict(token))).toEqual(Array(100).fill("ok"));
    expect([hits.length, (await app.state()).store]).toEqual([1, { reads: 1, writes: 1 }]);
  });

  if (platform.isWorkers) {
    test("the client that started the fetch leaves: the others get their answer", async () => {
      const { app, token, provider, hits } = await setUp();
      const release = holdAnswers(provider);
      const first = httpRequest(`${app.url}/verify`, {
        headers: { ...app.headers(), authorization: `Bearer ${token}` },
      });
      first.on("error", () => {}).end();
      await until(() => expect(hits).toHaveLength(1));
      const others = times(10, () => app.verdict(token));
      first.destroy();
      setTimeout(release, 200);
      expect([await others, hits.length]).toEqual([Array(10).fill("ok"), 1]);
    });

    test("the request that started the fetch dies with it: one other takes over", async () => {
      const { app, token, provider, hits } = await setUp();
      const release = holdAnswers(provider);
      await app.request("/verify", { token, headers: { "x-test-abandon": "500" } });
      expect(hits).toHaveLength(1);
      release();
      expect([await times(10, () => app.verdict(token)), hits.length]).toEqual([Array(10).fill("ok"), 2]);
    });
  }

  test.each([
    [{}, 600],
    [{ "cache-control": "public, max-age=1000", age: "100" }, 900],
    [{ "cache-control": "s-maxage=9, max-age=5" }, 60],
    [{ "cache-control": "no-cache" }, 60],
    [{ "cache-control": "max-age=99999999" }, 21_600],
  ])("lifetime: %j gives %i s, then revalidates by ETag", async (headers, lifetime) => {
    const { app, token, provider, clock } = await setUp();
    provider.headers = headers;
    await app.verdict(token);
    clock.advance(lifetime - 1);
    await app.verdict(token);
    await app.state();
    expect(provider.statuses).toEqual([200]);
    clock.advance(1);
    await app.verdict(token);
    await app.state();
    expect([provider.statuses, (await app.keys()).secondsLeft]).toEqual([[200, 304], lifetime]);
  });

  test("just expired: Workers answers first, Lambda refreshes first", async () => {
    const { app, token, provider, hits, clock } = await warm();
    clock.advance(700);
    if (platform.isWorkers) {
      const release = holdAnswers(provider);
      expect(await times(20, () => app.verdict(token))).toEqual(Array(20).fill("ok"));
      release();
      expect(await app.events()).toEqual(["keys_refreshed", "keys_stale", "keys_refreshed"]);
    } else {
      expect(await app.verdict(token)).toBe("ok");
      expect([await app.events(), (await app.state()).store.writes]).toEqual([["keys_refreshed", "keys_refreshed"], 2]);
    }
    expect(hits).toHaveLength(1);
  });

  test("with no lifetime and no staleness allowed, each request fetches and passes", async () => {
    const { app, token, provider, hits } = await setUp({ keyCache: { minTtl: 0, maxStale: 0 } });
    provider.headers = { "cache-control": "no-store" };
    expect([await app.verdict(token), await app.verdict(token), hits.length]).toEqual(["ok", "ok", 2]);
  });

  test("long expired: the request waits, so a withdrawn key is refused at once", async () => {
    const { app, token, kit, hits, clock } = await warm();
    kit.rotate({ withdraw: true });
    clock.advance(1200);
    expect([await app.verdict(token), hits.length]).toEqual(["key_not_found", 1]);
  });

  describe("unknown kid", () => {
    test("a key rotated right after an ordinary fetch is found, once for all who ask", async () => {
      const { app, kit, hits } = await warm();
      kit.rotate();
      const token = await kit.token();
      expect([await times(30, () => app.verdict(token)), hits.length]).toEqual([Array(30).fill("ok"), 1]);
    });

    test("a key that is published while an earlier refresh is under way is found", async () => {
      const { app, kit, provider, hits } = await warm();
      const earlier = await (await kit.fetch(provider.jwksUri)).text();
      const { promise, resolve } = Promise.withResolvers();
      provider.respond = (_, response) => promise.then(() => response.end(earlier));
      const refreshing = app.request("/keys/refresh", { token: ADMIN, json: { force: true } });
      await until(() => expect(hits).toHaveLength(1));
      provider.respond = undefined;
      kit.rotate();
      const token = await kit.token();
      const verdicts = times(10, () => app.verdict(token));
      setTimeout(resolve, 300);
      expect([await verdicts, (await refreshing).status, hits.length]).toEqual([Array(10).fill("ok"), 200, 2]);
    });

    test("the store is asked before the provider", async () => {
      const { app, deploy, kit, hits, token } = await warm();
      const second = await deploy();
      await second.verdict(token);
      kit.rotate();
      const rotated = await kit.token();
      expect([await app.verdict(rotated), await second.verdict(rotated), hits.length]).toEqual(["ok", "ok", 1]);
    });

    test("1,000 random kids make one refetch per cooldown", async () => {
      const { app, kit, hits, clock } = await warm();
      for (let batch = 0; batch < 20; batch++) {
        if (batch === 10) clock.advance(5);
        const verdicts = await times(50, async (index) =>
          app.verdict(await kit.token({}, { header: { kid: `${batch}-${index}` } })),
        );
        expect([new Set(verdicts), hits.length]).toEqual([new Set(["key_not_found"]), batch < 10 ? 1 : 2]);
      }
      expect((await app.state()).store).toEqual({ reads: 3, writes: 1 });
    });

    test("failed tries count, and the answer is 503 because the key may be new", async () => {
      const { app, kit, hits, token } = await warm();
      kit.goDown();
      for (const kid of ["a", "b", "c"])
        expect(await app.verdict(await kit.token({}, { header: { kid } }))).toBe("keys_unavailable");
      expect([hits.length, await app.verdict(token)]).toEqual([1, "ok"]);
    });

    test("an expired token causes no fetch, and hears both causes", async () => {
      const { app, kit, hits, clock } = await warm();
      const token = await kit.token({}, { header: { kid: "gone" } });
      clock.advance(7200);
      const { json } = await app.request("/verify", { token });
      expect(json).toMatchObject({ status: 401, detail: expect.stringMatching(/publishes no key.*expired at/) });
      expect(hits).toEqual([]);
    });

    test("bad signatures under a known kid cause one fetch in each cooldown, and stay 401 if it fails", async () => {
      const { app, token, hits, provider, clock } = await warm();
      const forge = async () => [await app.verdict(tamper(token)), await app.verdict(tamper(token)), hits.length];
      expect(await forge()).toEqual(["signature_invalid", "signature_invalid", 1]);
      provider.respond = (_, response) => response.writeHead(500).end();
      clock.advance(5);
      expect(await forge()).toEqual(["signature_invalid", "signature_invalid", 2]);
    });

    test("a key that is replaced under the same kid passes at once", async () => {
      const { app, token, provider } = await warm();
      const { header, payload } = decode(token);
      const { pem, jwk } = keyPair("P-256", "replacement");
      provider.respond = (_, response) => response.end(JSON.stringify({ keys: [{ ...jwk, kid: header.kid }] }));
      expect(await app.verdict(await sign(payload, { key: pem, kid: header.kid }))).toBe("ok");
    });
  });

  describe("a failing provider", () => {
    const serving = (key) => (response) => response.end(JSON.stringify({ keys: [key] }));
    const FAULTS = {
      "HTTP 500": (response) => response.writeHead(500).end(),
      "HTML with status 200": (response) => response.end("<html>Oops</html>"),
      "a JSON error with status 200": (response) => response.end(JSON.stringify({ error: "a".repeat(43) })),
      "words that decode as 32 bytes": (response) =>
        response.end("The service is down so please try again in a few hours"),
      "an empty set": (response) => response.end('{"keys":[]}'),
      "a symmetric key": (response) => response.end(JSON.stringify({ keys: [{ kty: "oct", k: "A".repeat(43) }] })),
      "an EC key with empty x and y": serving({ kty: "EC", crv: "P-256", x: "", y: "" }),
      "an EC key off its curve": serving({ ...keyPair("P-256").jwk, y: keyPair("P-256").jwk.x }),
      "a blank Ed25519 key": serving({ kty: "OKP", crv: "Ed25519", x: "A".repeat(43) }),
      "an even RSA modulus": serving({ ...keyPair("RSA").jwk, n: `${keyPair("RSA").jwk.n.slice(0, -1)}A` }),
      "a key with its private part": serving(keyPair("P-256").privateJwk),
      "a dropped connection": (response) => response.destroy(),
      "over 1 MiB": (response) => response.end(JSON.stringify({ keys: [keyPair("P-256").jwk] }) + " ".repeat(1 << 20)),
      "a body that never ends": (response) => response.write("{"),
      "a redirect loop": (response) => response.writeHead(302, { location: "/again" }).end(),
    };

    test.each(Object.keys(FAULTS))("%s: the good keys stay, and with none it is 503", async (fault) => {
      const keyCache = { timeout: 1 };
      const [{ app, token, provider, clock }, cold] = [await warm({ keyCache }), await setUp({ keyCache })];
      provider.respond = (_, response) => FAULTS[fault](response);
      cold.provider.respond = provider.respond;
      clock.advance(5000);
      expect(await app.verdict(token)).toBe("ok");
      expect(await app.events()).toEqual(["keys_refreshed", "keys_refresh_failed", "keys_stale"]);
      expect((await cold.app.request("/verify", { token: cold.token })).json).toMatchObject({
        status: 503,
        code: "keys_unavailable",
      });
    });

    test("good tokens pass for maxStale, on new instances too, with back-off; then 503; then recovery", async () => {
      const { app, deploy, token, kit, hits, clock } = await warm();
      kit.goDown();
      clock.advance(1200);
      for (let second = 0; second < 200; second++, clock.advance(1)) expect(await app.verdict(token)).toBe("ok");
      // At 0, 5, 15, 35, 75, 135 and 195 seconds.
      expect(hits).toHaveLength(7);
      clock.advance(86_400 - 801);
      expect([await app.verdict(token), await (await deploy()).verdict(token)]).toEqual(["ok", "ok"]);
      clock.advance(1);
      expect(await app.verdict(token)).toBe("keys_unavailable");
      kit.comeUp();
      clock.advance(5);
      expect(await app.verdict(token)).toBe("ok");
    });

    test("while one request waits on a hanging provider, the others do not", async () => {
      const { app, token, kit, provider, hits, clock } = await warm({ keyCache: { timeout: 50 } });
      kit.goDown();
      clock.advance(1200);
      await app.verdict(token);
      const release = holdAnswers(provider);
      clock.advance(5);
      const retrying = app.verdict(token);
      await until(() => expect(hits).toHaveLength(2));
      expect(await times(20, () => app.verdict(token))).toEqual(Array(20).fill("ok"));
      release();
      expect([await retrying, hits.length]).toEqual(["ok", 2]);
    });

    test("a redirect is followed on loopback, and not to a URL that config would refuse", async () => {
      const { app, token, provider, kit, clock } = await setUp();
      const moved = await listenForTest(async (_, response) =>
        response.end(await (await kit.fetch(provider.jwksUri)).text()),
      );
      let reached = 0;
      moved.server.on("request", () => reached++);
      provider.respond = (_, response) =>
        response.writeHead(302, { location: moved.url.replace("//", "//user:pass@") }).end();
      expect([await app.verdict(token), reached]).toEqual(["keys_unavailable", 0]);
      provider.respond = (_, response) => response.writeHead(302, { location: moved.url }).end();
      clock.advance(5);
      expect([await app.verdict(token), reached]).toEqual(["ok", 1]);
    });

    test("discovery that names another issuer is not followed", async () => {
      const { app, token, provider, hits } = await setUp({ discovery: true });
      provider.respond = (_, response) =>
        response.end(JSON.stringify({ issuer: `${provider.issuer}/`, jwks_uri: provider.jwksUri }));
      expect((await app.request("/verify", { token })).json.detail).toContain("another issuer");
      expect(hits).toHaveLength(1);
    });
  });

  test("a withdrawn key is refused from the next refresh, though its verdict was cached", async () => {
    const { app, token, kit } = await warm();
    kit.rotate({ withdraw: true });
    expect(await app.verdict(token)).toBe("ok");
    await app.request("/keys/refresh", { token: ADMIN, json: { force: true } });
    expect(await app.verdict(token)).toBe("key_not_found");
  });

  test("ttl does not escape maxTtl", async () => {
    const { app } = await warm({ keyCache: { ttl: 3600, maxTtl: 120 } });
    expect((await app.keys()).secondsLeft).toBe(120);
  });

  test.each(["down", "corrupt", "hang"])("store %s: logged, and verification goes on", async (storeFault) => {
    const { app, token } = await setUp({ storeFault, keyCache: { timeout: 1 } });
    expect(await app.verdict(token)).toBe("ok");
    expect((await app.events()).slice(0, 2)).toEqual(["store_failed", "keys_refreshed"]);
  });

  test("store writes stay under 300 a day, even if the keys change every minute", async () => {
    const { app, kit, clock, provider, hits } = await setUp();
    provider.headers = { "cache-control": "max-age=60" };
    for (let step = 0; step < 720; step++, clock.advance(120)) {
      kit.rotate({ withdraw: true });
      await app.schedule();
    }
    const { writes } = (await app.state()).store;
    expect([hits.length, writes > 280, writes <= 300]).toEqual([720, true, true]);
  });

  test("the schedule refreshes ahead of expiry, so that no request has to", async () => {
    const { app, deploy, token, hits, clock } = await warm();
    const cron = await deploy();
    await cron.schedule();
    expect(hits).toHaveLength(0);
    clock.advance(300);
    await cron.schedule();
    expect(hits).toHaveLength(1);
    clock.advance(400);
    expect([await app.verdict(token), await app.events().then(() => hits.length)]).toEqual(["ok", 1]);
  });

  test("GET /keys tells each issuer's health, to the admin only", async () => {
    const { app, provider, kit, clock, hits } = await setUp();
    const keys = [
      { ...keyPair("P-256").jwk, kid: "good" },
      { ...keyPair("RSA-1024").jwk, kid: "weak" },
    ];
    provider.respond = (_, response) => response.end(JSON.stringify({ keys }));
    expect((await app.request("/keys")).json.code).toBe("token_missing");
    expect((await app.request("/keys/refresh", { method: "POST", token: `${ADMIN}x` })).json.code).toBe(
      "admin_key_invalid",
    );
    expect([await app.keys(), hits.length]).toMatchObject([{ source: "none", kids: [] }, 0]);

    for (const _ of [1, 2]) await app.request("/keys/refresh", { method: "POST", token: ADMIN });
    expect(hits).toHaveLength(1);
    provider.respond = undefined;
    kit.goDown();
    clock.advance(100);
    await app.request("/keys/refresh?force=true", { method: "POST", token: ADMIN });
    expect(await app.keys()).toMatchObject({
      issuer: provider.issuer,
      source: "provider",
      kids: ["good"],
      secondsLeft: 500,
      skipped: [{ kid: "weak", reason: expect.stringContaining("1024 bits") }],
      lastError: { message: "the provider answered HTTP 503" },
    });
  });
});
