// The package in projects of other kinds than our own.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { codeBlocks } from "../support/docs.js";
import { USER_ENV as env, pack } from "../support/packed.js";
import { mustRun, run, useFolder } from "../support/process.js";

const cwd = useFolder();
const inProject = (command, ...args) => run(command, args, { cwd, env });
const write = (file, text) => writeFileSync(join(cwd, file), text);
const tsc = (...args) =>
  inProject("npx", "tsc", "--strict", "--skipLibCheck", "--esModuleInterop", "--target", "es2022", ...args);

const PROGRAM = `import express from "express";
import { createVerifier, JotgateError } from "jotgate";
import { jotgate } from "jotgate/express";
import { createTestIssuer } from "jotgate/testing";

export async function outcomes(): Promise<unknown[]> {
  const kit = createTestIssuer();
  const options = { fetch: kit.fetch, log() {} };
  const app = express().use(jotgate(kit.config, options));
  const server = app.get("/", (req, res) => void res.send(req.auth?.sub)).listen(0);
  const url = "http://localhost:" + (server.address() as { port: number }).port;
  const answer = await fetch(url, { headers: { authorization: "Bearer " + (await kit.token()), connection: "close" } });
  server.close();
  const verifier = createVerifier(Buffer.from(JSON.stringify(kit.fullConfig)), options);
  const refusal = await verifier.verify(await kit.expiredToken()).catch((error) => error instanceof JotgateError && error.code);
  return [await answer.text(), refusal, (await verifier.verify(await kit.encryptedToken())).payload.sub];
}`;
const OUTCOMES = JSON.stringify(["test-user", "token_expired", "test-user"]);

beforeAll(async () => {
  const packed = await pack(cwd);
  write("package.json", '{ "private": true }');
  const others = "typescript@5.9 jest@30 @babel/preset-env@7 express@5 @types/express@5 @types/node@20 express-jwt@8";
  const packages = [`./${packed}`, ...others.split(" "), "@modelcontextprotocol/sdk@1"];
  await mustRun("npm", ["install", "--prefer-offline", ...packages], { cwd, env });
  write("program.ts", PROGRAM);
}, 600_000);

test.each(["commonjs", "node20", "nodenext"])(
  "a CommonJS project compiles with module %s, and runs",
  async (module) => {
    expect(await tsc("--module", module, "--outDir", module, "program.ts")).toMatchObject({ status: 0, stdout: "" });
    const script = `require("./${module}/program.js").outcomes().then((all) => console.log(JSON.stringify(all)))`;
    expect((await inProject("node", "-e", script)).stdout.trim()).toBe(OUTCOMES);
  },
);

test("Jest loads it with the documented setting", { timeout: 180_000 }, async () => {
  mkdirSync(join(cwd, "jest"));
  await tsc("--module", "commonjs", "--outDir", "jest", "program.ts");
  write("jest.config.js", codeBlocks("docs/library.md", "js")[0]);
  write(
    "jest/program.test.js",
    `test("it works", async () => expect(await require("./program.js").outcomes()).toEqual(${OUTCOMES}), 60000);
    test.each(["hono", "fastify", "node", "lambda"])("%s", (name) => void expect(require("jotgate/" + name)).toBeTruthy());`,
  );
  const { status, stderr } = await inProject("npx", "jest");
  expect([status, stderr]).toEqual([0, expect.stringContaining("5 passed")]);
});

test.each([
  `import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
  app.post("/mcp", (req, res) => new StreamableHTTPServerTransport({}).handleRequest(req, res));`,
  `import "@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js";
  app.get("/client", (req, res) => void res.send(req.auth?.clientId));`,
  `import type { Request } from "express-jwt";
  app.get("/admin", (req: Request<{ admin: boolean }>, res: express.Response) => void res.send(req.auth?.admin));`,
])("the entry point that declares nothing compiles beside another type for req.auth: case %#", async (more) => {
  const sample = codeBlocks("docs/apps.md", "ts").find((text) => text.includes("express/plain"));
  write("beside.mts", sample + more);
  expect(await tsc("--noEmit", "--module", "nodenext", "beside.mts")).toMatchObject({ status: 0, stdout: "" });
});
