// The shell samples that no walk-through types. Only the addresses and the provider differ.
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { tokenNow } from "../stores/serve-contract.js";
import { codeBlocks, DOC_FILES } from "../support/docs.js";
import { send } from "../support/http.js";
import { startOidc } from "../support/oidc.js";
import { eventually, mustRun, startProcess, useFolder } from "../support/process.js";
import { OWN_COMMAND, startServe } from "../support/serve.js";
import { ADMIN, ISSUER } from "../support/tokens.js";

const root = useFolder();
const sampleOf = (page, language = "sh") => codeBlocks(`docs/${page}.md`, language)[0];
const token = await tokenNow({ sub: "alice", scope: "read" });

function project() {
  const cwd = join(root, crypto.randomUUID());
  mkdirSync(cwd);
  writeFileSync(join(cwd, "jotgate"), `#!/bin/sh\nexec "${OWN_COMMAND.join('" "')}" "$@"`);
  chmodSync(join(cwd, "jotgate"), 0o755);
  writeFileSync(join(cwd, "jotgate.config.json"), JSON.stringify({ issuers: [ISSUER] }));
  writeFileSync(join(cwd, "token.txt"), token);
  const options = { cwd, env: { PATH: `${cwd}:${process.env.PATH}`, TOKEN: token } };
  const shell = (text) => ["sh", ["-ec", text.replaceAll(/npx |node_modules\/\.bin\//g, "")], options];
  return { cwd, type: (text) => mustRun(...shell(text)), start: (text) => startProcess(...shell(text)) };
}

test("every shell sample is valid shell, also those that need an account", async () => {
  const all = DOC_FILES.flatMap((file) => codeBlocks(file, "sh"));
  expect(all.length).toBeGreaterThan(20);
  await mustRun("sh", ["-n"], { input: all.join("\n") });
});

test.each([
  ...["gateways", "production", "serve", "stores"].map((page) => [page, sampleOf(page)]),
  ["Kubernetes", parse(codeBlocks("docs/production.md", "yaml")[1]).spec.template.spec.containers[0].command.join(" ")],
])("the command of %s serves", async (_, text) => {
  const server = project().start(`${text.trim().replace("0.0.0.0", "127.0.0.1").replace("9090", "0")} --port 0`);
  onTestFinished(server.stop);
  await eventually(() => expect(server.output).toContain("listening on"));
  expect((await send(/listening on (\S+)/.exec(server.output)[1], "/verify", { token })).status).toBe(200);
});

test("the API's and revocation's commands work against a deployment", async () => {
  const { cwd, type } = project();
  const config = { issuers: [ISSUER], adminKey: ADMIN, revocation: true };
  const { url, stop } = await startServe(cwd, config, { flags: ["--store", "sqlite:a.db"] });
  onTestFinished(stop);
  const api = await type(sampleOf("api").replaceAll("http://127.0.0.1:8787", url));
  expect(api).toMatch(/"valid":true.*"result":"alice".*"verified":false/s);
  const revoked = await type(sampleOf("revocation").replace("https://auth.example", url).replace("...", ADMIN));
  expect(revoked).toMatch(/"revoked":1.*"kid":"2026-11"/s);
});

test.each([
  ["troubleshooting", '"decision":"allow"'],
  ["warnings", '"warnings":[]'],
])("the commands of %s work", async (page, words) => {
  expect(await project().type(sampleOf(page))).toContain(words);
});

test("sign-in's commands make a secret, check the config and serve it", async () => {
  const { url } = await startOidc({ client: { redirect_uris: ["http://localhost:8787/.jotgate/callback"] } });
  const { cwd, start } = project();
  writeFileSync(join(cwd, "jotgate.config.json"), sampleOf("sign-in", "json").replace("https://idp.example/", url));
  const server = start(`export CLIENT_SECRET=secret\n${sampleOf("sign-in").trim()} --port 0`);
  onTestFinished(server.stop);
  await eventually(() => expect(server.output).toMatch(/"ok":true.*listening on/s));
});
