// Types what the README, the getting-started page and the recipes say, in an empty folder. Only the ports and the provider differ.
import { existsSync, globSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { sign } from "jotgate";
import { expect, onTestFinished, test, vi } from "vitest";
import { startWorkerd } from "../../scripts/workerd.ts";
import { allCodeBlocks, codeBlocks } from "../support/docs.js";
import { freePort, listenForTest, send } from "../support/http.js";
import { pack, USER_ENV } from "../support/packed.js";
import { eventually, mustRun, startProcess, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { keyPair } from "../support/tokens.js";
import { startCloudflareApi } from "./cloudflare-api.js";

vi.setConfig({ testTimeout: 600_000 });

const root = useFolder();
const env = { ...USER_ENV, npm_config_prefer_offline: "true" };
const KEEPS_RUNNING = / +# leave it running/;
const FILE_FOR = { js: "origin.mjs", json: "jotgate.config.json" };

async function emptyFolder(name) {
  const cwd = join(root, name);
  mkdirSync(cwd);
  await pack(cwd);
  const [gatePort, originPort] = [await freePort(), await freePort()];
  const withPorts = (text) =>
    text
      .replace(/\b8787\b/g, gatePort)
      .replace(/\b9000\b/g, originPort)
      .replace("jotgate serve", `$& --port ${gatePort}`);
  return {
    cwd,
    origin: `http://127.0.0.1:${originPort}`,
    gate: `http://127.0.0.1:${gatePort}`,
    save: (file, text) => writeFileSync(join(cwd, file), withPorts(text)),
    type: (text, more) => mustRun("sh", ["-ec", withPorts(text)], { cwd, env: { ...env, ...more } }),
    async start(text) {
      const server = startProcess("sh", ["-c", withPorts(text)], { cwd, env });
      onTestFinished(server.stop);
      const url = `http://127.0.0.1:${/jotgate|npm start/.test(text) ? gatePort : originPort}`;
      await eventually(() => send(url, "/").catch(() => Promise.reject(new Error(server.output))));
      return server;
    },
  };
}

/** What the commands send to a stand-in for Cloudflare's API. Only signing in, which takes a browser, is left out. */
async function deployWith(type, commands) {
  const api = await startCloudflareApi();
  await type(
    commands.replace("npx wrangler login\n", "").replace("npx wrangler secret put", "echo a-secret | $&"),
    api.env,
  );
  return api.calls;
}

test("getting started gives 200, 401 and 403, and then a Worker that runs", async () => {
  const { cwd, save, type, start } = await emptyFolder("getting-started");
  const statuses = [];
  let output = "";
  for (const { language, text } of allCodeBlocks("docs/getting-started.md")) {
    if (text.includes("wrangler login")) break;
    if (language in FILE_FOR) save(FILE_FOR[language], text);
    else if (KEEPS_RUNNING.test(text)) await start(text);
    else if (language === "sh") output = await type(text);
    else if (output) {
      const [first, last = ""] = text.split("...");
      expect([output.slice(0, first.length), output.slice(output.length - last.length)]).toEqual([first, last]);
      statuses.push(output.trim().slice(-3));
    }
  }
  expect(statuses).toEqual(["200", "401", "403", "200"]);

  const built = readFileSync(join(cwd, "build/worker.js"), "utf8");
  const { url, miniflare } = await startWorkerd(built, { bindings: { ORIGIN_KEY: "key" }, isQuiet: true });
  onTestFinished(() => miniflare.dispose());
  expect([(await send(url, "/.jotgate/health")).status, (await send(url, "/admin/users")).status]).toEqual([200, 401]);

  const sent = await deployWith(type, codeBlocks("docs/getting-started.md", "sh").at(-1));
  expect(sent.get("PUT /workers/scripts/getting-started/secrets")).toContain("ORIGIN_KEY");
});

test("the README's API and proxy work, and the packed docs have no dead link", async () => {
  const { cwd, gate, save, type, start } = await emptyFolder("readme");
  const { kit, issuer } = await startProvider({ now: Date.now });
  const TOKEN = await kit.token({ sub: "alice" });
  const [, install, api] = codeBlocks("README.md", "sh");
  const [serve, verify, decode] = api.split("\n");
  const [apiConfig, proxyConfig] = codeBlocks("README.md", "json").map((text) =>
    text.replace("https://idp.example/", issuer),
  );
  // Every dependency must support the machine's Node, or Yarn would refuse to install.
  await type(install, { npm_config_engine_strict: "true" });

  save("jotgate.config.json", apiConfig);
  const server = await start(serve);
  expect(JSON.parse(await type(verify, { TOKEN }))).toMatchObject({ valid: true, payload: { sub: "alice" } });
  expect(JSON.parse(await type(decode, { TOKEN }))).toMatchObject({ verified: false, payload: { sub: "alice" } });
  await server.stop();

  save("jotgate.config.json", proxyConfig);
  save("origin.mjs", codeBlocks("docs/getting-started.md", "js")[0]);
  await Promise.all([start("node origin.mjs"), start(serve)]);
  const answers = await Promise.all([
    send(gate, "/me", { token: TOKEN }),
    send(gate, "/me"),
    send(gate, "/admin/users", { token: TOKEN }),
  ]);
  expect([answers[0].text, ...answers.map(({ status }) => status)]).toEqual(["Hello, alice", 200, 401, 403]);

  const links = globSync(join(cwd, "node_modules/jotgate/{.,docs,functions/*/*}/*.md")).flatMap((page) =>
    [
      ...readFileSync(page, "utf8")
        .replace(/^```.*?^```/gms, "")
        .matchAll(/\]\(([^)#]+)/g),
    ].map(([, path]) => join(dirname(page), path)),
  );
  expect(links.length).toBeGreaterThan(100);
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});

test("the recipe for Express and Auth0 works", async () => {
  const { origin, save, type, start } = await emptyFolder("express");
  const page = "docs/express-auth0.md";
  const { pem, jwk } = keyPair("RSA");
  const keys = await listenForTest((_, response) => response.end(JSON.stringify({ keys: [jwk] })));
  const tokenWith = (claims) =>
    sign(
      { iss: "https://tenant.eu.auth0.com/", aud: ["https://api.example"], sub: "auth0|1", ...claims },
      { key: pem, expiresIn: 600 },
    );
  await type("npm init -y && npm install ./jotgate-0.1.0.tgz express");
  save("jotgate.config.json", codeBlocks(page, "json")[0].replace('"domain"', `"jwksUri": "${keys.url}", $&`));
  save("app.mjs", codeBlocks(page, "js")[0]);
  const [serve, call, explain] = codeBlocks(page, "sh");
  const server = await start(serve);

  const TOKEN = await tokenWith({ permissions: ["read:orders"] });
  expect(await type(call, { TOKEN })).toMatch(/"ok":true.*"warnings":\[\].*\{"user":"auth0\|1"\}$/s);
  await expect(type(explain, { TOKEN })).rejects.toThrow("write:orders");
  const admin = await tokenWith({ permissions: ["write:orders"], "https://api.example/roles": ["admin"] });
  const fromPage = { origin: "https://app.example" };
  const answers = await Promise.all([
    send(origin, "/orders", { method: "OPTIONS", headers: { ...fromPage, "access-control-request-method": "POST" } }),
    send(origin, "/orders", { headers: fromPage }),
    send(origin, "/status"),
    ...[TOKEN, admin].flatMap((token) => [
      send(origin, "/orders", { method: "POST", token }),
      send(origin, "/admin/users", { token }),
    ]),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([204, 401, 200, 403, 403, 201, 200]);
  for (const { headers } of answers.slice(0, 2)) expect(headers["access-control-allow-origin"]).toBe(fromPage.origin);
  expect(server.output).not.toContain("config_warning");
});

test("the recipe for a Worker before a site works, and its likely mistakes are loud", async () => {
  const { cwd, gate, save, type, start } = await emptyFolder("site");
  const page = "docs/worker-before-site.md";
  const { kit, issuer } = await startProvider({ now: Date.now });
  const [setUp, startOrigin, startWorker, calls, goLive] = codeBlocks(page, "sh");
  const config = codeBlocks(page, "json")[0].replace("https://idp.example/", issuer);
  await type("npm init -y && npm install ./jotgate-0.1.0.tgz");
  save("jotgate.config.json", config);
  save("origin.mjs", codeBlocks(page, "js")[0]);
  await type(setUp);
  const wrangler = startWorker.replace("--ip", `--inspector-port ${await freePort()} $&`);
  const [, worker] = await Promise.all([start(startOrigin), start(wrangler)]);
  expect(await type(calls, { TOKEN: await kit.token({ sub: "alice" }) })).toMatch(/^Hello, alice 200\n.* 401\n 403\n$/);
  await worker.stop();

  await type("rm .dev.vars");
  const withoutVariables = await start(wrangler);
  expect((await send(gate, "/me")).status).toBe(500);
  await expect.poll(() => withoutVariables.output).toContain("goes in .dev.vars");
  await withoutVariables.stop();

  const shipped = readFileSync(join(cwd, "wrangler.toml"), "utf8");
  const deploy = "npx wrangler deploy --dry-run";
  for (const lines of codeBlocks(page, "toml")) {
    save("wrangler.toml", lines + shipped);
    const sent = await deployWith(type, goLive);
    expect(sent.get("PUT /workers/scripts/site")).toMatch(
      /"ORIGIN_URL","type":"plain_text","text":"https:.*JOTGATE_KV/,
    );
    expect(
      sent.get("PUT /workers/scripts/site/routes") ?? sent.get("PUT /workers/scripts/site/domains/records"),
    ).toContain("www.example");
    expect(sent.get("POST /workers/scripts/site/subdomain")).toContain('"enabled":false');
    expect(sent.get("PUT /workers/scripts/site/secrets")).toContain("ORIGIN_KEY");
  }
  save("deploy/worker.ts", codeBlocks("docs/workers.md", "ts")[0]);
  const sent = await deployWith(type, codeBlocks("docs/workers.md", "sh")[0]);
  expect(sent.get("PUT /workers/scripts/site/schedules")).toContain("*/5 * * * *");
  expect(sent.get("PUT /workers/scripts/site/secrets")).toContain("ADMIN_KEY");
  save("jotgate.config.json", config.replace("routes", "rotues"));
  await expect(type(deploy)).rejects.toThrow("config.rotues");
});
