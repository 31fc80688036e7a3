import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import { createClock, ISSUER } from "../support/tokens.js";

const DOWN = (_, response) => response.writeHead(500).end();

onPlatforms((platform) => {
  /** The first probe starts the work, and the second sees how it went. */
  async function probe(app) {
    await app.request("/ready");
    await app.state();
    const { json } = await app.request("/ready");
    return json.code ? `${json.status} ${json.code}: ${json.detail}` : json.status;
  }

  test("with no keys it is not ready, probes do not flood the provider, and once ready it stays so", async () => {
    const clock = createClock();
    const provider = Object.assign(await startProvider(clock), { respond: DOWN });
    const app = await platform.deploy({ issuers: [provider.entry] }, { clock });
    expect(await probe(app)).toBe("503 not_ready: No issuer has keys yet.");
    const { length } = provider.hits;
    expect([await probe(app), provider.hits.length]).toEqual([expect.stringContaining("503"), length]);
    provider.respond = undefined;
    clock.advance(5);
    expect(await probe(app)).toBe("ready");
    provider.respond = DOWN;
    clock.advance(1e6);
    expect([await probe(app), (await app.state()).logs.filter(({ event }) => event === "refused")]).toEqual([
      "ready",
      [],
    ]);
  });

  test("one issuer with keys is enough, and so is a config that needs none", async () => {
    const down = Object.assign(await startProvider(createClock()), { respond: DOWN });
    for (const issuers of [[down.entry, ISSUER], []])
      expect(await probe(await platform.deploy({ issuers }))).toBe("ready");
    expect(down.hits).not.toEqual([]);
  });

  test("it waits for the revocation list", async () => {
    const clock = createClock();
    const app = await platform.deploy({ issuers: [ISSUER], revocation: true }, { clock, log: randomUUID() });
    await app.breakLog("denied");
    expect(await probe(app)).toContain("revocation list is not loaded");
    await app.breakLog(undefined);
    clock.advance(2);
    expect(await probe(app)).toBe("ready");
  });
});
