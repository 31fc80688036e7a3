import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startDemoProvider } from "../../scripts/demo-provider.ts";
import { codeBlocks } from "../support/docs.js";
import { run, useFolder } from "../support/process.js";
import { OWN_COMMAND } from "../support/serve.js";

const folder = useFolder();
const SITE = "http://localhost:8787";
const [node, main] = OWN_COMMAND;
const jotgate = (args, env) => run(node, [main, ...args], { cwd: folder, env });
const documented = JSON.parse(codeBlocks("docs/sign-in.md", "json")[0]);

async function check(config, flags, env) {
  writeFileSync(join(folder, "jotgate.config.json"), JSON.stringify(config));
  const { status, stdout, stderr } = await jotgate(["check", ...flags], env);
  return { status, stderr, ...JSON.parse(stdout || "{}") };
}

test("check --offline prints the addresses to register, before there is any secret", async () => {
  const issuers = [{ ...documented.issuers[0], logoutAudience: "app" }];
  expect(await check({ ...documented, issuers, revocation: true }, ["--offline"])).toMatchObject({
    status: 0,
    signIn: {
      redirectUris: [`${SITE}/.jotgate/callback`],
      logoutUris: [`${SITE}/`],
      backchannelLogoutUri: `${SITE}/.jotgate/backchannel-logout`,
      findings: [],
    },
  });
  expect(await check({ ...documented, publicUrl: "http://app.test" }, ["--offline"])).toMatchObject({ status: 2 });
  const routes = [{ path: "/a", signIn: true }];
  expect(await check({ ...documented, routes, publicUrl: { env: "NOT_SET" } }, ["--offline"])).toMatchObject({
    status: 0,
  });
});

test("check finds a redirect URI that is not registered, and a wrong client secret, at a real provider", async () => {
  const { issuer, client, server } = await startDemoProvider(SITE, {});
  onTestFinished(() => void server.close());
  const [first, second] = await Promise.all([1, 2].map(async () => (await jotgate(["keygen", "--secret"])).stdout));
  expect([/^[\da-f]{64}\n$/.test(first), first === second]).toEqual([true, false]);
  const findingsFor = async (changes, CLIENT_SECRET = client.clientSecret) => {
    const config = { ...documented, issuers: [{ issuer, audience: "api" }], ...changes };
    const { status, signIn } = await check(config, [], { SESSION_SECRET: first.trim(), CLIENT_SECRET });
    return [status, Object.fromEntries(signIn.findings.map(({ about, ok }) => [about, ok]))];
  };
  expect(await findingsFor({})).toEqual([0, { "redirect URI": true, "client secret": true }]);
  expect(await findingsFor({ publicUrl: "http://127.0.0.1:8787" })).toEqual([
    1,
    { "redirect URI": false, "client secret": true },
  ]);
  expect(await findingsFor({}, "wrong")).toEqual([1, { "redirect URI": true, "client secret": false }]);
  server.close().closeAllConnections();
  expect(await findingsFor({})).toEqual([1, { discovery: false }]);
});
