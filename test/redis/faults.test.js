import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openStore } from "jotgate/node";
import { expect, test } from "vitest";
import { REVOKING, startInstance, tokenNow } from "../stores/serve-contract.js";
import { freePort } from "../support/http.js";
import { eventually, mustRun, run, useFolder } from "../support/process.js";
import { OWN_COMMAND } from "../support/serve.js";
import { verdict, verifierFor } from "../support/tokens.js";
import { startRedis } from "./server.js";

const folder = useFolder();
const [node, main] = OWN_COMMAND;
writeFileSync(join(folder, "jotgate.config.json"), JSON.stringify(REVOKING));
const serveOn = (url, env) => startInstance(folder, REVOKING, { env: { JOTGATE_STORE: url, ...env } });
const cli = (args, url) => run(node, [main, ...args], { cwd: folder, env: { JOTGATE_STORE: url }, timeout: 20_000 });
const PASSWORD = "hunter2/@#%";
const inUrl = (redis, login) => redis.url.replace("//", `//${login}@`);

test.each([
  ["killed", (redis) => redis.kill(), (redis) => redis.start()],
  ["frozen", (redis) => redis.signal("SIGSTOP"), (redis) => redis.signal("SIGCONT")],
])(
  "a Redis that is %s gives 503 after maxLag at both processes, and then all is as it was",
  async (_, stop, resume) => {
    const redis = await startRedis(folder);
    const config = { ...REVOKING, revocation: { sync: 1, maxLag: 4 } };
    const pair = await Promise.all([0, 1].map(() => startInstance(folder, config, { flags: ["--store", redis.url] })));
    const [good, revoked] = [tokenNow(), tokenNow({ jti: "j" })];
    const verdicts = async () => (await Promise.all(pair.map((app) => app.judgeAll(good, revoked)))).flat();
    const USUAL = ["ok", "token_revoked", "ok", "token_revoked"];
    await pair[0].revoke({ jti: "j" });
    await Promise.all(pair.map(({ status }) => status()));
    expect(await verdicts()).toEqual(USUAL);
    await stop(redis);
    expect(await verdicts()).toEqual(USUAL);
    await eventually(async () => expect(await verdicts()).toEqual(Array(4).fill("revocations_unavailable")));
    await resume(redis);
    await eventually(async () => expect(await verdicts()).toEqual(USUAL));
    expect(pair[0].output()).not.toMatch(/revocations_lost|config_warning/);
  },
);

test("a write outlasts a dropped connection, and a restart", async () => {
  const redis = await startRedis(folder);
  const app = await serveOn(redis.url);
  await redis.call("CLIENT", "KILL", "TYPE", "normal");
  expect(await app.revoke({ jti: "a" })).toEqual({ revoked: 1 });
  await redis.kill();
  const [answer] = await Promise.all([app.revoke({ jti: "b" }), redis.start()]);
  expect([answer, (await app.status()).count]).toEqual([{ revoked: 1 }, 2]);
});

test("a Redis that has forgotten is an error in the log, as the warning foretold", async () => {
  const redis = await startRedis(folder, { appendonly: "no" });
  const app = await serveOn(redis.url);
  await eventually(() => expect(app.output()).toMatch(/config_warning.*Set appendonly to yes/));
  await app.revoke({ jti: "j" });
  await redis.kill();
  await redis.start();
  await app.status();
  await eventually(() => expect(app.output()).toContain('"level":"error","event":"revocations_lost"'));
});

test.each([
  [{ maxmemory: "64mb", "maxmemory-policy": "allkeys-lru" }, ["noeviction"]],
  [{ appendonly: "no" }, ["appendonly"]],
  [{ noInfo: true }, ["does not tell"]],
  [{ maxmemory: "64mb", "maxmemory-policy": "volatile-lru" }, []],
  [{ "maxmemory-policy": "allkeys-lru" }, []],
])("with %j the warnings are %j", async ({ noInfo, ...settings }, words) => {
  const redis = await startRedis(folder, settings);
  if (noInfo) await redis.call("ACL", "SETUSER", "default", "-info");
  const logs = [];
  const verifier = verifierFor({}, {}, { ...openStore(redis.url), now: Date.now, log: (entry) => logs.push(entry) });
  expect(await verdict(verifier.verify(await tokenNow()))).toBe("ok");
  await verifier.revoke({ jti: "j" });
  expect(logs.filter(({ level }) => level !== "info").map(({ detail }) => detail)).toEqual(
    words.map((text) => expect.stringContaining(text)),
  );
});

test("a user with the documented rights is enough, and verify ends by itself", async () => {
  const redis = await startRedis(folder);
  const rights = ["~jotgate:*", "+get", "+set", "+del", "+hget", "+hset", "+eval", "+info"];
  await redis.call("ACL", "SETUSER", "gate", "on", `>${PASSWORD}`, ...rights);
  const url = inUrl(redis, `gate:${encodeURIComponent(PASSWORD)}`);
  const app = await serveOn(url);
  for (const list of "abc") await app.revoke({ entries: Array.from({ length: 70 }, (_, at) => ({ jti: list + at })) });
  expect(await cli(["verify", await tokenNow({ jti: "a0" })], url)).toMatchObject({ status: 1 });
  expect(app.output()).not.toMatch(/hunter2|"warn"|"error"/);
});

test("serve does not start on a Redis that cannot serve it, says why, and shows no password", async () => {
  const [open, locked] = [await startRedis(folder), await startRedis(folder, { requirepass: "right" })];
  const [replica, cluster] = [
    await startRedis(folder),
    await startRedis(folder, { "cluster-enabled": "yes", "cluster-port": await freePort() }),
  ];
  await replica.call("REPLICAOF", "127.0.0.1", open.port);
  await open.call("ACL", "SETUSER", "reader", "on", ">hunter2", "~*", "+@read");
  const cases = [
    [locked.url, "needs a password"],
    [inUrl(locked, ":hunter2"), "refused the user or password"],
    [inUrl(open, ":hunter2"), "has no password"],
    [inUrl(open, "reader:hunter2"), "its user needs"],
    [`${open.url}/99`, "no database of that number"],
    [replica.url, "is a replica"],
    [cluster.url, "cluster"],
  ];
  const results = await Promise.all(cases.map(([url]) => cli(["serve", "--port", "0"], url)));
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual(
    cases.map(([, words]) => [2, expect.stringContaining(words)]),
  );
  expect(JSON.stringify(results)).not.toContain("hunter2");
});

test("a primary that becomes a replica is no longer believed", async () => {
  const redis = await startRedis(folder);
  const { revocations } = openStore(redis.url);
  await revocations.read();
  await redis.call("REPLICAOF", "127.0.0.1", await freePort());
  await expect(revocations.read()).rejects.toThrow("is a replica");
  await redis.call("REPLICAOF", "NO", "ONE");
  expect((await revocations.read()).head.position).toBe(0);
});

test("rediss checks the server's certificate", async () => {
  const [key, cert, port] = [join(folder, "key.pem"), join(folder, "cert.pem"), await freePort()];
  const subject = ["-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1"];
  await mustRun("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", cert, ...subject]);
  await startRedis(folder, { "tls-port": port, "tls-key-file": key, "tls-cert-file": cert, "tls-auth-clients": "no" });
  const url = `rediss://127.0.0.1:${port}`;
  const [trusting, wary] = await Promise.all([serveOn(url, { NODE_EXTRA_CA_CERTS: cert }), serveOn(url)]);
  expect([await trusting.judge(tokenNow()), await wary.judge(tokenNow())]).toEqual(["ok", "revocations_unavailable"]);
  expect(wary.output()).toContain("not from a trusted authority");
});
