import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { asInstance } from "../revoke/fleet.js";
import { send } from "../support/http.js";
import { useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { startServe } from "../support/serve.js";
import { ADMIN, ISSUER, mint } from "../support/tokens.js";

export const REVOKING = { issuers: [ISSUER], adminKey: ADMIN, revocation: { sync: 1, maxLag: 2 } };

export function tokenNow(claims) {
  const iat = Math.floor(Date.now() / 1000);
  return mint({ iat, exp: iat + 600, ...claims });
}

/** A real `jotgate serve`, until the test ends. */
export async function startInstance(folder, config, how) {
  const running = await startServe(folder, config, how);
  onTestFinished(running.stop);
  return {
    ...asInstance({ request: (path, init) => send(running.url, path, init) }),
    output: () => running.output,
    kill: () => process.kill(running.pid, "SIGKILL") && running.closed,
  };
}

/** Real processes on one store. `newStore` gives the flags or variables that name an empty one. */
export function serveContract(newStore) {
  const folder = useFolder();

  test("40 writers at two processes lose nothing, and what was acknowledged survives SIGKILL", async () => {
    const how = await newStore();
    const pair = await Promise.all([0, 1].map(() => startInstance(folder, REVOKING, how)));
    // Some are lists, which start runs and merges beside the other writes.
    const entriesOf = (writer) =>
      Array.from({ length: writer % 8 < 2 ? 300 : 1 }, (_, at) => ({ jti: `${writer}:${at}` }));
    const writers = Array.from({ length: 40 }, (_, writer) => entriesOf(writer));
    const answers = await Promise.all(writers.map((entries, writer) => pair[writer % 2].revoke({ entries })));
    await Promise.all(pair.map(({ kill }) => kill()));
    expect(answers).toEqual(writers.map(({ length }) => ({ revoked: length })));

    const next = await startInstance(folder, REVOKING, how);
    const tokens = [...writers.map((entries) => entries.at(-1)), { jti: "other" }].map(tokenNow);
    expect(await next.judgeAll(...tokens)).toEqual([...Array(40).fill("token_revoked"), "ok"]);
    expect((await next.status()).count).toBe(writers.flat().length);
    expect([...pair, next].map(({ output }) => output()).join("")).not.toMatch(
      /"level":"(?:warn|error)","event":"(?!refused)/,
    );
  });

  test("two processes share a limit", async () => {
    const config = { issuers: [ISSUER], routes: [{ path: "/*", limit: { requests: 8, per: "31d" } }] };
    const how = await newStore();
    const [first, second] = await Promise.all([0, 1].map(() => startInstance(folder, config, how)));
    const headers = { "x-forwarded-method": "GET", "x-forwarded-uri": "/a" };
    const statusAt = async ({ request }, sub) =>
      (await request("/auth/caddy", { token: await tokenNow({ sub }), headers })).status;
    for (let count = 0; count < 8; count++) expect(await statusAt(first, "alice")).toBe(200);
    expect(await statusAt(first, "alice")).toBe(429);
    // Alone, the second would admit eight more.
    let admitted = 0;
    while (admitted < 8 && (await statusAt(second, "alice")) === 200) await sleep(++admitted * 400);
    expect([admitted < 8, await statusAt(second, "bob"), first.output() + second.output()]).toEqual([
      true,
      200,
      expect.not.stringContaining("config_warning"),
    ]);
  });

  test("keys survive a restart while the provider is down, and a store alone turns no revocation on", async () => {
    const [how, provider] = [await newStore(), await startProvider({ now: Date.now })];
    const [config, token] = [{ issuers: [provider.entry], adminKey: ADMIN }, await provider.kit.token()];
    const first = await startInstance(folder, config, how);
    expect([await first.judge(token), (await first.status()).status]).toEqual(["ok", 404]);
    // This waits for the round under way, which ends with the write to the store.
    await first.request("/keys/refresh", { method: "POST", token: ADMIN });
    await first.kill();
    provider.respond = (_, response) => response.writeHead(503).end();
    const [withStore, without] = await Promise.all([how, {}].map((each) => startInstance(folder, config, each)));
    expect([await withStore.judge(token), await without.judge(token)]).toEqual(["ok", "keys_unavailable"]);
  });
}
