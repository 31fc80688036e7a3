import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { Agent, get } from "node:http";
import { get as getSecurely } from "node:https";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { samplesIn, totalOf } from "../observe/samples.js";
import { tokenNow } from "../stores/serve-contract.js";
import { certificateFor } from "../support/certificate.js";
import { freePort, listenForTest, send, startOrigin } from "../support/http.js";
import { eventually, mustRun, run, useFolder } from "../support/process.js";
import { holdAnswers, startProvider } from "../support/provider.js";
import { OWN_COMMAND, startServe } from "../support/serve.js";
import { ADMIN, ISSUER, keyPair, SECRET } from "../support/tokens.js";

const folder = useFolder();
const [node, main] = OWN_COMMAND;
const DOWN = (_, response) => response.writeHead(500).end();
const pathTo = (name, content) => {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
};

async function start(config, flags = []) {
  const running = await startServe(folder, config, { flags: ["--admin-port", "0", ...flags] });
  onTestFinished(running.stop);
  const lines = (event) => running.output.split("\n").filter((line) => line.includes(`"event":"${event}`));
  return Object.assign(running, {
    lines,
    scrape: async () => samplesIn((await send(running.adminUrl, "/metrics")).text),
    children: async () => (await mustRun("pgrep", ["-P", running.pid])).trim().split("\n").map(Number),
    async reload(next) {
      const { length } = lines("reload");
      if (next) writeFileSync(running.file, typeof next === "string" ? next : JSON.stringify(next));
      process.kill(running.pid, "SIGHUP");
      await expect.poll(() => lines("reload").length, { interval: 10, timeout: 30_000 }).toBe(length + 1);
    },
  });
}

/** Half on kept connections and half on new ones, until it is stopped. Gives how often each status or error came. */
function load(url, token) {
  const [counts, kept] = [{}, new Agent({ keepAlive: true })];
  let isOn = true;
  const ask = (agent) =>
    new Promise((resolve) => {
      const options = { agent, headers: { authorization: `Bearer ${token}` } };
      get(url, options, (answer) => answer.resume().on("end", () => resolve(answer.statusCode))).on("error", resolve);
    });
  const clients = [kept, kept, false, false].map(async (agent) => {
    while (isOn) {
      const outcome = await ask(agent);
      counts[outcome] = (counts[outcome] ?? 0) + 1;
    }
  });
  return async () => {
    isOn = false;
    await Promise.all(clients);
    kept.destroy();
    return counts;
  };
}

test.each([
  [["--processes", "2"], true],
  [["--processes", "2", "--store", "sqlite:counts.db"], false],
  [[], false],
])("with %j, a limit warns that each process counts alone: %s", async (flags, warns) => {
  const { output } = await start(
    { issuers: [ISSUER], routes: [{ path: "/*", limit: { requests: 8, per: 1 } }] },
    flags,
  );
  expect(output.includes("allows the whole limit by itself")).toBe(warns);
});

describe.each([1, 2])("with %i processes", (count) => {
  const flags = ["--processes", String(count)];

  test("twenty reloads under load, one of them bad, lose no request, no key and no count", async () => {
    const [provider, origin] = [await startProvider({ now: Date.now }), await startOrigin()];
    onTestFinished(origin.close);
    const configOf = (round) => ({
      issuers: [provider.entry],
      metrics: true,
      proxy: { origin: origin.url, headers: { "x-round": String(round) } },
    });
    const app = await start(configOf(0), flags);
    await eventually(async () => expect((await send(app.adminUrl, "/ready")).status).toBe(200));
    provider.respond = DOWN;
    const token = await provider.kit.token();
    const stop = load(`${app.url}/a`, token);
    const rounds = [];
    for (let round = 1; round <= 20; round++) {
      await app.reload(round === 10 ? '{ "issuers": 1 }' : configOf(round));
      rounds.push(Number((await send(app.url, "/a", { token })).json.headers["x-round"]));
    }
    const counts = await stop();
    expect(Object.keys(counts)).toEqual(["200"]);
    expect(rounds).toEqual(Array.from({ length: 20 }, (_, at) => (at === 9 ? 9 : at + 1)));
    const samples = await app.scrape();
    expect([
      totalOf(samples, "jotgate_decisions_total"),
      samples['jotgate_problems_total{event="reload_failed"}'],
    ]).toEqual([counts[200] + 20, 1]);
    expect(app.lines("reload_failed")).toEqual([expect.stringContaining("config.issuers")]);
  });

  test("the admin port is not ready until keys are in, nor while draining, and judges no gateway's check", async () => {
    const provider = await startProvider({ now: Date.now });
    const release = holdAnswers(provider);
    const slow = Promise.withResolvers();
    const origin = await listenForTest((_, response) => slow.resolve(response));
    const config = { issuers: [ISSUER, provider.entry], proxy: { origin: origin.url }, keyCache: { timeout: 50 } };
    const app = await start(config, flags);
    const statusOf = async (path, init) => (await send(app.adminUrl, path, init)).status;
    const check = { headers: { "x-forwarded-method": "GET", "x-forwarded-uri": "/admin" } };
    expect(
      await Promise.all([statusOf("/ready"), statusOf("/health"), statusOf("/metrics"), statusOf("/health", check)]),
    ).toEqual([503, 200, 404, 400]);
    expect((await send(app.url, "/.jotgate/ready")).json.code).toBe("not_ready");
    release();
    await eventually(async () => expect(await statusOf("/ready")).toBe(200));

    const asking = send(app.url, "/a", { token: await tokenNow() });
    const answer = await slow.promise;
    process.kill(app.pid, "SIGTERM");
    await eventually(async () => expect([await statusOf("/ready"), await statusOf("/health")]).toEqual([503, 200]));
    answer.end();
    expect([(await asking).status, await app.closed, app.lines("stopped")]).toEqual([
      200,
      [0, null],
      [expect.stringContaining("true")],
    ]);
  });

  test("it speaks TLS, and a reload takes a new certificate and a new secret, unless one is bad", async () => {
    const [pairs, origin] = [["a", "b"].map((label) => keyPair("RSA", label)), await startOrigin()];
    onTestFinished(origin.close);
    const install = (certified, keyed) => [
      "--tls-cert",
      pathTo("cert.pem", certificateFor(certified)),
      "--tls-key",
      pathTo("key.pem", keyed.pem),
    ];
    const config = {
      issuers: [{ ...ISSUER, secret: { file: pathTo("secret", "o".repeat(40)) } }],
      proxy: { origin: origin.url },
    };
    const app = await start(config, [...flags, ...install(pairs[0], pairs[0])]);
    // curl and Java offer HTTP/2 this way, which is declined on the same connection.
    const headers = { authorization: `Bearer ${await tokenNow()}`, connection: "upgrade", upgrade: "h2c" };
    const ask = async () => {
      const [answer] = await once(
        getSecurely(app.url, { rejectUnauthorized: false, agent: false, headers }),
        "response",
      );
      const { publicKey } = new X509Certificate(answer.socket.getPeerCertificate().raw);
      return [answer.resume().statusCode, pairs.findIndex((pair) => pair.publicKey.equals(publicKey))];
    };
    expect(await ask()).toEqual([401, 0]);
    pathTo("secret", `${SECRET}\n`);
    install(pairs[1], pairs[0]);
    await app.reload();
    expect([await ask(), app.lines("reload_failed")]).toEqual([
      [401, 0],
      [expect.stringContaining("is not the key of")],
    ]);
    install(pairs[1], pairs[1]);
    await app.reload();
    expect([await ask(), origin.seen[0].headers["x-forwarded-proto"]]).toEqual([[200, 1], "https"]);
  });

  test("a log that nobody reads stalls no request, is dropped past a bound, and may close", async () => {
    const port = await freePort();
    const file = pathTo(
      "logging.json",
      JSON.stringify({ issuers: [ISSUER], log: { requests: true, claims: [".a", ".b"] } }),
    );
    const child = spawn(node, [main, "serve", "--config", file, "--port", port, ...flags]);
    onTestFinished(() => child.kill("SIGKILL"));
    await once(child.stdout, "data");
    child.stdout.pause();
    const agent = new Agent({ keepAlive: true, maxSockets: 8 });
    const headers = { authorization: `Bearer ${await tokenNow({ a: Array(490).fill(1), b: Array(490).fill(2) })}` };
    const ask = () =>
      once(get(`http://127.0.0.1:${port}/verify`, { agent, headers }), "response").then(
        ([answer]) => answer.resume().statusCode,
      );
    const statuses = async (length) => [...new Set(await Promise.all(Array.from({ length }, ask)))];
    expect(await statuses(1500)).toEqual([200]);

    const read = { stdout: "", stderr: "" };
    for (const name of Object.keys(read)) child[name].on("data", (text) => (read[name] += text)).resume();
    await eventually(async () =>
      expect([await ask(), read.stderr]).toEqual([200, expect.stringContaining("log_not_read")]),
    );
    expect(read.stdout.length).toBeLessThan(2_200_000);
    for (const line of read.stdout.split("\n").slice(0, -1)) expect(JSON.parse(line).event).toBe("request");
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    expect(await statuses(50)).toEqual([200]);
    agent.destroy();
  });
});

test("dead processes are replaced, with the last good config, the keys and their counts, and none outlives its parent", async () => {
  const provider = await startProvider({ now: Date.now });
  const app = await start(
    { issuers: [provider.entry], metrics: true, adminKey: ADMIN, cors: { origins: ["https://*.com"] } },
    ["--processes", 2],
  );
  const token = await provider.kit.token();
  const verify = async () => (await send(app.url, "/verify", { token })).status;
  for (let count = 0; count < 6; count++) expect(await verify()).toBe(200);
  const ofMainPort = samplesIn((await send(app.url, "/metrics", { token: ADMIN })).text);
  expect([ofMainPort.jotgate_decision_seconds_count, app.lines("config_warning").length]).toEqual([6, 1]);

  provider.respond = DOWN;
  await app.reload("not JSON");
  const first = await app.children();
  for (const pid of first) process.kill(pid, "SIGKILL");
  await eventually(() => expect(app.lines("process_replaced").length).toBe(2));
  await eventually(async () => expect((await send(app.adminUrl, "/ready")).status).toBe(200));
  expect(await verify()).toBe(200);
  expect(await app.scrape()).toMatchObject({
    jotgate_decision_seconds_count: 7,
    'jotgate_problems_total{event="process_replaced"}': 2,
  });

  const second = await app.children();
  process.kill(app.pid, "SIGKILL");
  const isRunning = (pid) => run("ps", ["-o", "stat=", "-p", pid]).then(({ stdout }) => /^[^Z]/.test(stdout));
  await eventually(async () => expect(await Promise.all(second.map(isRunning))).toEqual([false, false]));
});

test("a reload keeps the revocation list while the store is down", async () => {
  const config = { issuers: [ISSUER], adminKey: ADMIN, revocation: true };
  const app = await start(config, ["--store", "sqlite:kept.db"]);
  await send(app.url, "/revocations", { token: ADMIN, json: { jti: "j" } });
  await mustRun("rm", [join(folder, "kept.db")]);
  await app.reload();
  const codes = [{}, { jti: "j" }].map(
    async (claims) => (await send(app.url, "/verify", { token: await tokenNow(claims) })).json.code,
  );
  expect(await Promise.all(codes)).toEqual([undefined, "token_revoked"]);
});

test("a DPoP proof that was used stays used up after a reload", async () => {
  const { kit } = await startProvider({ now: Date.now });
  const app = await start({ issuers: kit.fullConfig.issuers });
  const key = await kit.dpopKey();
  const headers = await key.headers(await kit.token({ cnf: key.cnf }), "GET", `${app.url}/verify`);
  expect((await send(app.url, "/verify", { headers })).status).toBe(200);
  await app.reload();
  expect((await send(app.url, "/verify", { headers })).json.detail).toContain("used before");
});

test("a certificate that has expired draws a warning", async () => {
  const pair = keyPair("RSA", "a");
  const flags = ["--tls-cert", pathTo("old.pem", certificateFor(pair)), "--tls-key", pathTo("old.key", pair.pem)];
  const command = [node, "--import", "data:text/javascript,Date.now=()=>3e12", main];
  const app = await startServe(folder, { issuers: [ISSUER] }, { command, flags });
  onTestFinished(app.stop);
  await eventually(() => expect(app.output).toContain("This certificate has expired"));
});

test("each mistake in the flags stops it with the cure", async () => {
  const [pair, { port }] = [keyPair("RSA", "a"), await listenForTest()];
  const [cert, key] = [pathTo("a.pem", certificateFor(pair)), pathTo("a.key", pair.pem)];
  const locked = pair.privateKey.export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "p" });
  const cases = [
    ["both --tls-cert and --tls-key", "--tls-cert", cert],
    ["--tls-cert must name a file that holds a certificate", "--tls-cert", key, "--tls-key", cert],
    ["has a passphrase", "--tls-cert", cert, "--tls-key", pathTo("locked.key", locked)],
    ["damaged", "--tls-cert", pathTo("cut.pem", readFileSync(cert).subarray(0, 300)), "--tls-key", key],
    ["--processes must be a number from 1", "--processes", "auto"],
    ["must differ from --port", "--port", "1", "--admin-port", "1"],
    ["Choose another with --admin-port", "--admin-port", port],
    ["Choose another with --port", "--port", port, "--processes", "2"],
  ];
  const file = pathTo("plain.json", JSON.stringify({ issuers: [ISSUER] }));
  const tried = cases.map(([, ...flags]) =>
    run(node, [main, "serve", "--config", file, "--port", "0", ...flags], { timeout: 30_000 }),
  );
  expect((await Promise.all(tried)).map(({ status, stderr }) => [status, stderr])).toEqual(
    cases.map(([words]) => [2, expect.stringContaining(words)]),
  );
});
