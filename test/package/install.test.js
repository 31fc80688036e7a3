import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { freePort, send } from "../support/http.js";
import { USER_ENV as env, pack } from "../support/packed.js";
import { eventually, mustRun, run, startProcess, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";

vi.setConfig({ testTimeout: 900_000, hookTimeout: 300_000 });

const root = useFolder();
const repository = join(root, "repository");
const tarball = join(root, "jotgate.tgz");

async function install(name, ...packages) {
  const cwd = join(root, name);
  mkdirSync(cwd);
  const inProject = (command, ...args) => mustRun(command, args, { cwd, env });
  writeFileSync(join(cwd, "package.json"), '{ "private": true }');
  await inProject("npm", "install", "--prefer-offline", ...packages);
  return { cwd, inProject, write: (file, text) => writeFileSync(join(cwd, file), text) };
}

beforeAll(async () => {
  const files = await mustRun("git", ["ls-files", "--cached", "--others", "--exclude-standard", "-z"]);
  for (const file of files.split("\0").filter(Boolean)) cpSync(file, join(repository, file));
  const git = (...args) =>
    mustRun("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], { cwd: repository });
  await git("init");
  await git("add", ".");
  await git("commit", "-m", "Snapshot");
  const packed = await pack(root);
  cpSync(join(root, packed), tarball);
});

test("publint and attw pass", async () => {
  expect(await mustRun("publint", ["run", tarball, "--strict"])).toContain("All good");
  // Every Node that we support can require an ES module.
  const attw = await run("attw", [tarball, "--ignore-rules", "cjs-resolves-to-esm"]);
  expect(attw.status, attw.stdout).toBe(0);
});

describe.each([
  ["tarball", tarball],
  ["git", `git+file://${repository}`],
])("installed from %s", (name, source) => {
  test("it verifies on the machine's Node, and bundles into a Worker", async () => {
    const { cwd, inProject, write } = await install(name, source);
    write(
      "check.mjs",
      `import { createVerifier } from "jotgate";
      import { createApp } from "jotgate/hono";
      import { createHandler } from "jotgate/lambda";
      import { createTestIssuer } from "jotgate/testing";
      const { config, fetch, token } = createTestIssuer();
      const options = { fetch, log() {} };
      const headers = { authorization: "Bearer " + (await token()) };
      console.log(JSON.stringify([
        process.execPath.includes("node_modules"),
        (await createVerifier(config, options).verify(await token())).payload.sub,
        (await createApp(config, options).request("/verify", { headers })).status,
        (await createHandler(config, options)({ httpMethod: "GET", path: "/verify", headers })).statusCode,
      ]));`,
    );
    expect(JSON.parse(await inProject("node", "check.mjs"))).toEqual([false, "test-user", 200, 200]);

    const { kit, entry } = await startProvider({ now: Date.now });
    const token = await kit.token();
    write("config.json", JSON.stringify({ issuers: [entry] }));
    expect(await inProject("npx", "jotgate", "verify", token, "--config", "config.json", "--claim", ".sub")).toBe(
      '"test-user"\n',
    );

    write(
      "worker.js",
      'import { createWorker } from "jotgate/workers"; import config from "./config.json"; export default createWorker(config);',
    );
    const { url, miniflare } = await startWorkerd(bundleWorker(join(cwd, "worker.js")));
    onTestFinished(() => miniflare.dispose());
    expect((await send(url, "/verify", { token })).json.valid).toBe(true);
  });
});

test.each(["4", "5"])("the middleware's claims are typed in Hono %s", async (major) => {
  const { cwd, write } = await install(`hono${major}`, tarball, `hono@${major}`);
  const inferred = 'new Hono().use(jotgate<Claims>({})).get("/", (c) => c.text(c.var.jwtPayload.team));';
  write(
    "app.mts",
    `import { Hono } from "hono";
    import { createApp, type JotgateVariables, jotgate } from "jotgate/hono";
    type Claims = { team: string };
    const app = new Hono<{ Variables: JotgateVariables<Claims> }>();
    app.use("/api/*", jotgate<Claims>({}));
    app.get("/", (c) => c.text(c.var.jwtPayload.team));
    app.get("/wrong", (c) => c.text(c.var.jwtPayload.absent));
    new Hono().use(jotgate({}));
    app.route("/jwt", createApp({}));
    await createApp({}).request("/health");
    ${major === "4" ? inferred : ""}`,
  );
  const { stdout } = await run(
    resolve("node_modules/.bin/tsc"),
    ["--strict", "--noEmit", "--module", "nodenext", "app.mts"],
    { cwd },
  );
  expect(stdout.trim().split("\n")).toEqual([
    expect.stringContaining("Property 'absent' does not exist on type 'Claims'"),
  ]);
});

test.each(["workers", "lambda"])("init %s gives a project that builds and verifies a token", async (platform) => {
  const { kit, issuer } = await startProvider({ now: Date.now });
  const { cwd, inProject, write } = await install(platform, tarball);
  await inProject("npx", "jotgate", "init", platform, "--issuer", issuer, "--audience", "api");
  await inProject("npm", "install", "--prefer-offline");
  const config = JSON.parse(readFileSync(join(cwd, "jotgate.config.json"), "utf8"));
  expect(JSON.parse(readFileSync(join(cwd, config.$schema), "utf8")).title).toBe("jotgate config");
  write("jotgate.config.json", '{ "issuers": [ }');
  const { status, stdout, stderr } = await run("npm", ["run", "build"], { cwd, env });
  expect([status > 0, stdout + stderr]).toEqual([true, expect.stringContaining("not valid JSON at line 1")]);
  // As PowerShell would save it, with a comment, a trailing comma and a secret in a variable.
  write(
    "jotgate.config.json",
    Buffer.from(
      `\uFEFF// Ours\r\n${JSON.stringify(config).slice(0, -1)}, "adminKey": { "env": "ADMIN_KEY" }, }`,
      "utf16le",
    ),
  );
  write(".dev.vars", "ADMIN_KEY=admin");
  const options = { cwd, env: { ...env, ADMIN_KEY: "admin" } };
  await mustRun("npm", ["run", "check"], options);
  // A Worker's secrets are not in the shell that builds it.
  await mustRun("npm", ["run", "build"], platform === "workers" ? { cwd, env } : options);

  const [port, sidePort] = [await freePort(), await freePort()].map(String);
  const flags =
    platform === "workers"
      ? ["--ip", "127.0.0.1", "--port", port, "--inspector-port", sidePort]
      : ["--host", "127.0.0.1", "--httpPort", port, "--lambdaPort", sidePort];
  const server = startProcess("npm", ["start", "--", ...flags], options);
  onTestFinished(server.stop);
  const ask = (path, token) =>
    send(`http://127.0.0.1:${port}`, path, { token }).catch(() => Promise.reject(new Error(server.output)));
  await eventually(() => ask("/health"));
  expect([(await ask("/verify", await kit.token())).json.valid, (await ask("/keys", "admin")).status]).toEqual([
    true,
    200,
  ]);
  expect(server.output).not.toContain("store_failed");
});

test("a project from a global install, cloned elsewhere, installs this very package and builds", async () => {
  const [prefix, copy, made, moved] = ["global", "copy.tgz", "made", "moved"].map((name) => join(root, name));
  cpSync(tarball, copy);
  await mustRun("npm", ["install", "--global", "--prefix", prefix, "--prefer-offline", copy], { cwd: root, env });
  mkdirSync(made);
  writeFileSync(join(made, ".gitignore"), "*.tgz\n");
  await mustRun(join(prefix, "bin/jotgate"), ["init", "workers"], { cwd: made, env });
  writeFileSync(join(made, ".dev.vars"), "A=b");
  await mustRun("sh", ["-c", "git init -q && git add . && git clean -qfdx"], { cwd: made });
  renameSync(made, moved);
  for (const path of [prefix, copy]) rmSync(path, { recursive: true });

  for (const args of [
    ["install", "--prefer-offline"],
    ["run", "build"],
  ])
    await mustRun("npm", args, { cwd: moved, env });
  const command = "dist/cli/main.js";
  expect(readFileSync(join(moved, "node_modules/jotgate", command), "utf8")).toBe(readFileSync(command, "utf8"));
  expect(await mustRun("git", ["ls-files"], { cwd: moved })).not.toContain(".dev.vars");
});
