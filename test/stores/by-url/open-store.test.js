import { randomUUID } from "node:crypto";
import { rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { buildSync } from "esbuild";
import { openStore } from "jotgate/node";
import { expect, test } from "vitest";
import { freePort } from "../../support/http.js";
import { run, useFolder } from "../../support/process.js";
import { OWN_COMMAND } from "../../support/serve.js";
import { useTables } from "../../support/tables.js";
import { ISSUER, mint, NOW, thrownBy, verdict, verifierFor, warningsOf } from "../../support/tokens.js";
import { ban } from "../log-contract.js";
import { REVOKING, startInstance, tokenNow } from "../serve-contract.js";

const folder = useFolder();
const openTable = useTables();
const [node, main] = OWN_COMMAND;
const newFile = () => join(folder, `${randomUUID()}.db`);
writeFileSync(join(folder, "jotgate.config.json"), JSON.stringify(REVOKING));
const cli = (args, env) => run(node, [main, ...args], { cwd: folder, env, timeout: 20_000 });

test.each([
  [undefined, "must be sqlite:FILE, redis://HOST"],
  ["jotgate.db", "must be sqlite:FILE"],
  ["postgres://me:hunter2@db", "must be sqlite:FILE"],
  ["sqlite:", "must name a file"],
  ["sqlite::memory:", "must name a file"],
  ["sqlite:a.db?mode=ro", "takes no options"],
  ["sqlite://jotgate.db", "takes no //"],
  ["sqlite:~/a.db", "$HOME"],
  ["sqlite:/no/such/folder/a.db", "folder that does not exist"],
  ["redis:localhost", "must be redis://"],
  ["redis://hunter2@localhost", "A password alone is"],
  ["redis://me:123/hunter2@localhost", "%2F"],
  ["redis://:hunter2#@localhost", "%23"],
  ["redis://:hunter2%@localhost", "%25"],
  ["redis://localhost?password=hunter2", "no query"],
  ["redis://localhost/jotgate", "[/NUMBER]"],
  ["dynamodb://keys", "name alone"],
])("%s is refused, and not quoted", (url, words) => {
  const { code, message } = thrownBy(() => openStore(url));
  expect([code, message]).toEqual(["config_invalid", expect.stringContaining(words)]);
  expect(message).not.toContain("hunter2");
});

test("its result is spread into the options, with no warning, and verifiers share what they revoke", async () => {
  const file = newFile();
  const [one, other] = [0, 1].map(() => openStore(`sqlite:${file}`));
  const token = await mint();
  expect(warningsOf({ issuers: [ISSUER] }, {}, { ...one })).toEqual([]);
  await verifierFor({}, {}, { ...one }).revoke({ token });
  await one.close();
  expect(await verdict(verifierFor({}, {}, { ...other }).verify(token))).toBe("token_revoked");
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test("SQLite waits for another process's lock, and fails once its file is removed", async () => {
  const file = newFile();
  const { revocations, check } = openStore(`sqlite:${file}`);
  await check();
  const other = new DatabaseSync(file);
  other.exec("BEGIN IMMEDIATE");
  setTimeout(() => other.close(), 150);
  expect((await revocations.append([ban("a")], NOW)).head.position).toBe(1);
  rmSync(file);
  await expect(revocations.read()).rejects.toThrow("removed or replaced");
});

test("serve does not start on a store that cannot work, and never shows a password", async () => {
  const { JOTGATE_TABLE: _, ...aws } = (await openTable()).env;
  const url = "redis://:hunter2@127.0.0.1:1";
  const cases = [
    ["--store: must be sqlite:FILE", ["--store", ""]],
    ["JOTGATE_STORE: must be redis://", [], { JOTGATE_STORE: `${url}/a` }],
    ["--store: SQLite failed: its file is not a SQLite database", ["--store", "sqlite:jotgate.config.json"]],
    ["--store: SQLite failed: its file cannot be opened", ["--store", "sqlite:."]],
    ["--store: needs Node 22.13", ["--store", "sqlite:a.db"], { NODE_OPTIONS: "--no-experimental-sqlite" }],
    ["ResourceNotFoundException", ["--store", "dynamodb:absent"], aws],
    ["needs AWS_REGION", ["--store", "dynamodb:keys"], { ...aws, AWS_REGION: "" }],
    ["Did you mean --store", [`--stor=${url}`]],
    ["--config FILE", [url]],
    ["--config", ["--config", url]],
  ];
  const results = await Promise.all(cases.map(([, args, env]) => cli(["serve", "--port", "0", ...args], env)));
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual(
    cases.map(([words]) => [2, expect.stringContaining(words)]),
  );
  expect(JSON.stringify(results)).not.toContain("hunter2");
});

test("serve starts on a store that is down, says so, and names a second store that it does not use", async () => {
  const flags = ["--store", `redis://:hunter2@127.0.0.1:${await freePort()}`];
  const app = await startInstance(folder, REVOKING, { flags, env: { JOTGATE_TABLE: "keys" } });
  expect(await app.judge(tokenNow())).toBe("revocations_unavailable");
  expect(app.output()).toMatch(/"error","event":"store_failed".*refused the connection/);
  expect(app.output()).toContain('"place":"JOTGATE_TABLE","detail":"--store names another store');
  expect(app.output()).not.toContain("hunter2");
});

test("serve says when it begins a new file, and verify reads that file but makes none", async () => {
  const env = { JOTGATE_STORE: `sqlite:${newFile()}` };
  const token = await tokenNow();
  expect(await cli(["verify", token], env)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("file that does not exist"),
  });
  const [first, second] = [
    await startInstance(folder, REVOKING, { env }),
    await startInstance(folder, REVOKING, { env }),
  ];
  expect([first, second].map(({ output }) => output().includes("store_created"))).toEqual([true, false]);
  await first.revoke({ token });
  expect(await cli(["verify", token], env)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("token_revoked"),
    stderr: "",
  });
});

test("no store's code is loaded until it is used", async () => {
  const program = (url) => `import { registerHooks } from "node:module";
    const loaded = [];
    registerHooks({ load: (url, context, next) => (loaded.push(url), next(url, context)) });
    const { openStore } = await import("jotgate/node");
    await openStore("${url}").check().catch(() => {});
    const all = loaded.join() + process.moduleLoadList.join();
    console.log(["sqlite", "@redis", "dynamodb", "@aws-sdk"].filter((name) => all.includes(name)).join());`;
  const urls = [`sqlite:${newFile()}`, `redis://127.0.0.1:${await freePort()}`, "dynamodb:keys"];
  const { env } = await openTable();
  const results = await Promise.all(urls.map((url) => run(node, ["--input-type=module", "-e", program(url)], { env })));
  expect(results.map(({ stdout }) => stdout.trim())).toEqual(["sqlite", "@redis", "dynamodb"]);
});

test.each([
  ['export * from "jotgate/lambda"', false],
  ['export { guard } from "jotgate/node"', false],
  ['export { openStore } from "jotgate/node"', true],
])("a bundle of %s has the stores' libraries: %s", (contents, hasThem) => {
  const options = { bundle: true, write: false, platform: "node", format: "esm", packages: "external" };
  const stdin = { contents: contents.replace("jotgate/", "./dist/entries/"), resolveDir: "." };
  const [{ text }] = buildSync({ stdin, ...options }).outputFiles;
  expect(["node:sqlite", "@redis/", "@aws-sdk/"].map((name) => text.includes(name))).toEqual(Array(3).fill(hasThem));
});
