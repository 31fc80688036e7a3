import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";

const fixture = (name) => JSON.parse(readFileSync(`test/released/revocation-1/${name}.json`, "utf8"));

onPlatforms((platform) => {
  test("a revocation log of format 1 opens whole, and takes more", async () => {
    const log = "format-1";
    if (platform.isWorkers) {
      for (const query of fixture("durable-object-sql")) await platform.call("sql", { log, query });
    } else {
      const table = await platform.openTable(log);
      for (const Item of fixture("dynamodb-items")) await table.call("PutItem", { Item });
    }
    const { config, revoked, passing } = fixture("tokens");
    const app = await platform.deploy(config, { log });
    const admin = async (json) => (await app.request("/revocations", { token: config.adminKey, json })).json;
    expect(await admin({ issuer: "us", sub: "new" })).toEqual({ revoked: 1 });
    for (const [name, token] of Object.entries({ ...revoked, ...passing })) {
      const { code } = (await app.request("/verify", { token })).json;
      expect([name, code]).toEqual([name, name in revoked ? "token_revoked" : undefined]);
    }
    const { count, entries } = await admin();
    expect([count, entries.slice(0, 4)]).toMatchObject([
      73,
      [{ sub: "new" }, { sid: "z" }, { jti: "first" }, { kid: "k" }],
    ]);
  });
});
