import { readFileSync } from "node:fs";
import { Classes, validate } from "@serverlessworkflow/sdk";
import Ajv from "ajv";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { codeBlocks } from "../support/docs.js";
import { ISSUER, mint, tamper } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";
import { jq } from "./jq.js";

const workerd = useWorkerd();
const token = await mint({ custom: { department: "ops" }, roles: ["admin"], off: false, nothing: null, scope: "read" });
const evaluate = (expression, input) => jq(/^\$\{(.*)\}$/.exec(expression)[1], input);

/** What a workflow runtime does with an HTTP call task. */
async function call(task, given) {
  const app = await workerd.deploy({ issuers: [ISSUER] });
  const input = { url: `${app.url}/`, ...given };
  expect(new Ajv().validate(task.input.schema.document, input)).toBe(true);
  const { method, endpoint, headers, body } = task.with;
  const response = await fetch(evaluate(endpoint, input), {
    method,
    headers: { ...headers, ...app.headers() },
    body: JSON.stringify(evaluate(body, input)),
  });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return evaluate(task.output.as, await response.json());
}

describe.each(["jwt-parser", "jwt-verifier"])("%s", (name) => {
  const task = parse(readFileSync(`functions/${name}/1.0.0/function.yaml`, "utf8"));

  test("workflows that use it, from the catalog and inline, are valid", () => {
    const [sample] = codeBlocks(`functions/${name}/1.0.0/README.md`, "yaml");
    const { document } = Classes.Workflow.deserialize(sample);
    const inline = (definition) => ({
      document,
      use: { functions: { own: definition } },
      do: [{ step: { call: "own", with: { token } } }],
    });
    expect(() => validate("Workflow", parse(sample))).not.toThrow();
    expect(() => validate("Workflow", inline(task))).not.toThrow();
    expect(() => validate("Workflow", inline({ ...task, with: { ...task.with, typo: 1 } }))).toThrow();
  });

  test.each([
    [".sub", "alice"],
    [".custom.department", "ops"],
    [".roles[0]", "admin"],
    [".off", false],
    [".nothing", null],
  ])("%s is bare", async (claimPath, value) => {
    expect(await call(task, { token: `Bearer ${token}`, claimPath })).toBe(value);
  });

  test("with no path it gives the payload, and a missing claim fails", async () => {
    expect(await call(task, { token })).toMatchObject({ sub: "alice", roles: ["admin"] });
    await expect(call(task, { token, claimPath: ".absent" })).rejects.toThrow("status 422");
  });

  if (name === "jwt-verifier") {
    test("a refused token fails", async () => {
      await expect(call(task, { token: tamper(token) })).rejects.toThrow("status 401");
      await expect(call(task, { token, scopes: ["write"] })).rejects.toThrow("status 403");
    });
  }
});
