// The release itself, built from git's history, beside today's code on one log.
import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { build } from "esbuild";
import { createApp } from "jotgate/hono";
import { dynamoRevocations } from "jotgate/lambda";
import { RevocationLog } from "jotgate/workers";
import { beforeAll, describe, expect, test } from "vitest";
import { durableLog } from "../../dist/stores/cloudflare/revocation-log.js";
import { asInstance, LOGOUT } from "../revoke/fleet.js";
import { normalise } from "../support/http.js";
import { mustRun, run } from "../support/process.js";
import { useTables } from "../support/tables.js";
import { ADMIN, createClock, ISSUER, mint, NOW } from "../support/tokens.js";

const FOLDER = "build/7b94620";
const hasHistory = (await run("git", ["cat-file", "-e", "7b94620^{commit}"])).status === 0;
const openTable = useTables();
const releases = { today: { createApp, dynamoRevocations, durableLog, RevocationLog } };

beforeAll(async () => {
  if (!hasHistory) return;
  mkdirSync(FOLDER, { recursive: true });
  await mustRun("sh", ["-c", `git archive 7b94620 src | tar -x -C ${FOLDER}`]);
  const contents = `export { createApp } from "./src/entries/hono.node.ts";
    export { dynamoRevocations } from "./src/entries/lambda.ts";
    export { durableLog } from "./src/platforms/web/durable-log.ts";
    export { RevocationLog } from "./src/platforms/workers/revocation-object.ts";`;
  // Its page and its OpenAPI text are built, and play no part here.
  const setup = ({ onResolve }) =>
    onResolve({ filter: /\.generated\.ts$/ }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path).replace(`/${FOLDER}`, ""),
    }));
  const outfile = resolve(FOLDER, "dist/release.js");
  const how = { bundle: true, packages: "external", platform: "node", format: "esm", outfile };
  await build({ stdin: { contents, resolveDir: FOLDER }, plugins: [{ name: "generated", setup }], ...how });
  releases.old = await import(outfile);
});

function objectOf(release) {
  const database = new DatabaseSync(":memory:");
  const exec = (query, ...values) => {
    const rows = database.prepare(query).all(...values);
    return { toArray: () => rows };
  };
  const object = new releases[release].RevocationLog({ storage: { sql: { exec } } });
  const namespace = { idFromName() {}, get: () => ({ fetch: (...call) => object.fetch(new Request(...call)) }) };
  return (client) => client.durableLog(namespace);
}

const STORES = {
  async "a table"() {
    const { env } = await openTable(randomUUID());
    return (client) => client.dynamoRevocations({ table: env.JOTGATE_TABLE, env });
  },
  "today's Durable Object": () => objectOf("today"),
  "the old Durable Object": () => objectOf("old"),
};

// A shallow clone has no such commit to build.
describe.runIf(hasHistory).each(Object.keys(STORES))("on %s", (store) => {
  async function setUp(issuer = ISSUER.issuer) {
    const [open, clock, logs] = [await STORES[store](), createClock(), []];
    const config = { issuers: [{ ...ISSUER, issuer, logoutAudience: "app" }], adminKey: ADMIN };
    const start = (release) => {
      const revocations = open(releases[release]);
      const app = releases[release].createApp(config, {
        now: clock.now,
        revocations,
        log: (entry) => logs.push(entry),
      });
      const request = async (path, init) => ({ json: await (await app.request(path, normalise(init))).json() });
      return { ...asInstance({ request }), tidy: () => revocations.tidy(clock.now() / 1000) };
    };
    const trouble = () => logs.filter(({ level, event }) => level !== "info" && event !== "refused");
    return { old: start("old"), today: start("today"), start, clock, trouble };
  }

  test("each writes, merges and lifts, and each refuses all that either has revoked", async () => {
    const { old, today, start, clock, trouble } = await setUp();
    const writers = [today, today, old, today, old, old, today, today];
    for (const [round, writer] of writers.entries()) {
      const entries = Array.from({ length: 300 }, (_, at) => ({ jti: `${round}:${at}` }));
      expect(await writer.revoke({ entries })).toEqual({ revoked: 300 });
      expect(await writers.at(-round).lift(entries[1])).toEqual({ lifted: 1 });
      await writers.at(-round).tidy();
      clock.advance(60);
      const tokens = [`${round}:0`, "0:299", `${round}:1`].map((jti) => mint({ jti }));
      for (const reader of [old, today, start("old"), start("today")])
        expect(await reader.judgeAll(...tokens)).toEqual(["token_revoked", "token_revoked", "ok"]);
    }
    expect([(await old.status()).count, (await today.status()).count, trouble()]).toEqual([2392, 2392, []]);
  });

  test.each([ISSUER.issuer, false])("with issuer %s, each honours the other's logouts and entries", async (issuer) => {
    const { old, today, start } = await setUp(issuer);
    await today.logOut(mint({ ...LOGOUT, sid: "new" }));
    await old.logOut(mint({ ...LOGOUT, sid: "old", sub: "bob" }));
    await today.logOut(mint({ ...LOGOUT, sid: "both", sub: "carol" }));
    await old.revoke({ sid: "both" });
    const tokens = [{ sid: "new" }, {}, { sid: "old" }, { sid: "both", auth_time: NOW + 5 }, { sid: "other" }];
    for (const release of ["old", "today"]) {
      const verdicts = await start(release).judgeAll(...tokens.map((claims) => mint(claims)));
      expect(verdicts).toEqual([...Array(4).fill("token_revoked"), "ok"]);
    }
  });
});
