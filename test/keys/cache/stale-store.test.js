import { createVerifier, memoryStore } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { expect, test } from "vitest";
import { createClock, verdict } from "../../support/tokens.js";

/** A store whose reads lag for good: it keeps the first record that it was given. */
async function setUp(writersLead) {
  const clock = createClock();
  const kit = createTestIssuer({ alg: "ES256", now: clock.now });
  const records = [];
  const store = { get: async () => records[0], put: async (_, value) => records.push(value) };
  const start = (options) => createVerifier(kit.config, { fetch: kit.fetch, now: clock.now, log() {}, ...options });
  const token = await kit.token();
  await start({ store, now: () => clock.now() + writersLead * 1000 }).verify(token);
  clock.advance(1);
  return { clock, kit, token, store, start };
}

test.each([0, 20, 300])(
  "a record from a clock %i s ahead does not bring back a key that we saw withdrawn",
  async (lead) => {
    const { clock, kit, token, store, start } = await setUp(lead);
    const verifier = start({ store });
    expect(await verdict(verifier.verify(token))).toBe("ok");
    kit.rotate({ withdraw: true });
    await verifier.keys.refresh({ force: true });
    for (const seconds of [0, 280]) {
      clock.advance(seconds);
      expect([await verdict(verifier.verify(token)), await verdict(verifier.verify(await kit.token()))]).toEqual([
        "key_not_found",
        "ok",
      ]);
    }
  },
);

test("an older record does not replace the provider's answer, though we never held its key", async () => {
  const { kit, token, store, start } = await setUp(0);
  kit.rotate({ withdraw: true });
  let isDown = true;
  const verifier = start({ store: { ...store, get: async () => (isDown ? undefined : store.get()) } });
  await verifier.verify(await kit.token());
  isDown = false;
  expect(await verdict(verifier.verify(token))).toBe("key_not_found");
});

test("the provider can bring a withdrawn key back, and then so can the store", async () => {
  const clock = createClock();
  const [a, b] = [0, 1].map(() => createTestIssuer({ alg: "ES256", now: clock.now }));
  let serving = a;
  const options = { fetch: (url) => serving.fetch(url), store: memoryStore(), now: clock.now, log() {} };
  const verifier = createVerifier(a.config, options);
  for (const kit of [a, b, a]) {
    serving = kit;
    clock.advance(10);
    expect(await verdict(verifier.verify(await kit.token()))).toBe("ok");
  }
  a.rotate();
  clock.advance(10);
  await createVerifier(a.config, options).keys.refresh({ force: true });
  a.goDown();
  expect(await verdict(verifier.verify(await a.token()))).toBe("ok");
});

test("a key URL's query is in no log entry and no status", async () => {
  const logs = [];
  const kit = createTestIssuer({ alg: "ES256" });
  const jwksUri = `${kit.issuer}/.well-known/jwks.json?key=hunter2`;
  const fail = async (name) => Promise.reject(new Error(`cannot reach ${name}`));
  const verifier = createVerifier(
    { issuers: [{ issuer: kit.issuer, audience: kit.audience, jwksUri }] },
    { fetch: (url) => kit.fetch(url.split("?")[0]), store: { get: fail, put: fail }, log: (entry) => logs.push(entry) },
  );
  const explanation = await verifier.explain(await kit.token());
  kit.goDown();
  const statuses = await verifier.keys.refresh({ force: true });
  expect(new Set(logs.map(({ event }) => event))).toEqual(
    new Set(["store_failed", "keys_refreshed", "keys_refresh_failed"]),
  );
  expect(JSON.stringify([logs, statuses, explanation])).not.toContain("hunter2");
});
