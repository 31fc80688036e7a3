import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort, startOrigin } from "../support/http.js";
import { run, useFolder } from "../support/process.js";
import { OWN_COMMAND } from "../support/serve.js";
import { useServer } from "../support/server.js";
import { ADMIN, ISSUER, mint } from "../support/tokens.js";

const server = useServer();
const folder = useFolder();
const [node, main] = OWN_COMMAND;
const config = { issuers: [ISSUER], adminKey: ADMIN, revocation: true };
const cli = (args, { env, ...options } = {}) =>
  run(node, [main, ...args], { env: { JOTGATE_ADMIN_KEY: ADMIN, ...env }, ...options });

test("it revokes, lists and lifts, and finds a proxy's routes without giving the origin its key", async () => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const proxy = { routes: [{ path: "/*", auth: "none" }], proxy: { origin: origin.url } };
  const [app, token] = [await server.deploy({ ...config, ...proxy }, { log: randomUUID() }), await mint()];
  const revoke = async (args, input) =>
    JSON.parse((await cli(["revoke", "--url", app.url, ...args], { input })).stdout);
  const verdict = async () => (await app.request("/.jotgate/verify", { token })).status;

  expect([await revoke([], token), await revoke(["--sub", "a", "--sub", "b"]), await verdict()]).toEqual([
    { revoked: 1 },
    { revoked: 2 },
    401,
  ]);
  expect(await revoke(["--list"])).toMatchObject({ count: 3, entries: [{ sub: "b" }, { sub: "a" }, {}] });
  expect([await revoke(["--lift", token]), await verdict(), origin.seen]).toEqual([{ lifted: 1 }, 200, []]);
});

test("a deployment's warnings are printed in the terms of flags, and the command succeeds", async () => {
  const { url } = await server.deploy(config, { log: randomUUID() });
  const { status, stdout, stderr } = await cli(["revoke", url, "--kid", "typo"]);
  expect([status, JSON.parse(stdout).revoked, stderr]).toEqual([
    0,
    1,
    expect.stringMatching(/^jotgate: warning: --kid: None of the issuer's keys/),
  ]);
});

test("each mistake is named, and none exits 0", async () => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const [{ url }, off] = [await server.deploy(config, { log: randomUUID() }), await server.deploy({ adminKey: ADMIN })];
  const cases = [
    [2, "--url", []],
    [2, "--allow-http", ["--url", "http://jotgate.invalid"]],
    [2, "Set JOTGATE_ADMIN_KEY", [url], { JOTGATE_ADMIN_KEY: "" }],
    [2, "not that deployment's admin key", [url], { JOTGATE_ADMIN_KEY: "wrong" }],
    [2, "--before: must be", [url, "--before", "yesterday"]],
    [2, "a token alone", [url, "a.b.c"]],
    [2, "--list takes nothing", [url, "--list"]],
    [2, 'needs \\\\?"revocation', [off.url]],
    [2, "No jotgate", [origin.url]],
    [1, "refused the connection", [`http://127.0.0.1:${await freePort()}`]],
  ];
  const results = await Promise.all(cases.map(([, , args, env]) => cli(["revoke", ...args, "--sub", "a"], { env })));
  expect(results.map(({ status, stdout, stderr }) => [status, stdout + stderr])).toEqual(
    cases.map(([status, words]) => [status, expect.stringMatching(words)]),
  );
  expect(JSON.stringify(origin.seen)).not.toContain(ADMIN);
});

test("check needs no log, verify says that it has none, and serve does not start without one", async () => {
  const file = join(folder, "config.json");
  writeFileSync(file, JSON.stringify(config));
  const commands = [["check"], ["verify", "a.b.c"], ["serve", "--port", "0"]];
  expect(
    await Promise.all(commands.map((args) => cli([...args, "--config", file], { timeout: 20_000 }))),
  ).toMatchObject([
    { status: 0, stderr: "" },
    { stderr: expect.stringContaining("revocations are not checked") },
    { status: 2, stderr: expect.stringContaining("--store sqlite:jotgate.db") },
  ]);
});
