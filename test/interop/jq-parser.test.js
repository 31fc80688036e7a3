import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { validate } from "@serverlessworkflow/sdk";
import Ajv from "ajv";
import { decode, getClaim } from "jotgate";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { codeBlocks } from "../support/docs.js";
import { part } from "../support/tokens.js";

const FOLDER = "functions/jwt-parser/1.1.0";
const task = parse(readFileSync(`${FOLDER}/function.yaml`, "utf8"));

function evaluate(expression, input) {
  const { status, stdout, stderr } = spawnSync("jq", ["-c", /^\$\{(.*)\}$/.exec(expression)[1]], {
    input: JSON.stringify(input),
  });
  if (status !== 0) throw new Error(String(stderr).replace(/^jq: error \(.*?\): /, ""));
  return JSON.parse(stdout);
}

/** What a workflow runtime does with a set task. */
function call(input) {
  expect(new Ajv({ strict: false }).validate(task.input.schema.document, input)).toBe(true);
  return evaluate(task.output.as, { result: evaluate(task.set.result, input) });
}

const claims = {
  sub: "渡辺 🙂",
  n: "???>>>~~~ü",
  roles: ["a", "b"],
  off: false,
  nothing: null,
  custom: { department: "ops" },
  "a.b": "literal",
  "cognito:groups": ["g"],
  "https://example.com/roles": ["r"],
  é: { "web-app": [{ 'q"]': 1 }] },
};
const tokenOf = (payload) => `${part({ alg: "HS256" })}.${part(payload)}.signature`;
const token = tokenOf(claims);

test("it is one set task, in valid workflows", () => {
  const sample = parse(codeBlocks(`${FOLDER}/README.md`, "yaml")[0]);
  const inline = {
    document: sample.document,
    use: { functions: { own: task } },
    do: [{ step: { call: "own", with: { token } } }],
  };
  for (const workflow of [sample, inline]) expect(() => validate("Workflow", workflow)).not.toThrow();
  expect(Object.keys(task)).toEqual(["input", "set", "output"]);
});

test("it reads base64url of every length, padded base64, and a header's whole value", () => {
  expect(token).toMatch(/^(?=.*-)(?=.*_)/);
  for (const pad of ["", "a", "aa"]) {
    const padded = { ...claims, pad };
    const standard = `${part({})}.${Buffer.from(JSON.stringify(padded)).toString("base64")}.`;
    for (const text of [tokenOf(padded), standard, ` bearer ${tokenOf(padded)}\r\n`])
      expect(call({ token: text })).toEqual(padded);
  }
  expect(call({ token, claimPath: null })).toEqual(claims);
});

test.each([
  ...". .sub sub .roles[0] .roles[-1] roles[1] .roles.[0] .off .nothing .custom.department a.b .cognito:groups[0]".split(
    " ",
  ),
  ...'.["https://example.com/roles"][0] https://example.com/roles ."a.b" .é.web-app[0]["q\\"]"]'.split(" "),
  ...".absent .roles[2] .roles[-3] .sub[0] .roles.length .nothing.a .off.a absent[ .. .sub. .roles[] .roles.0 .a|b .a//b".split(
    " ",
  ),
  "",
])("the path %j gives what getClaim gives", (claimPath) => {
  const outcome = (read) => {
    try {
      return { value: read() };
    } catch (error) {
      return { code: error.code ?? error.message.split(":")[0] };
    }
  };
  expect(outcome(() => call({ token, claimPath }))).toEqual(outcome(() => getClaim(decode(token).payload, claimPath)));
});

test.each([
  ["", "this has 0"],
  [token.replace(".signature", ""), "a JWT has 3 parts, and this has 2"],
  [`${token}.more`, "this has 4"],
  [`${part({})}.eyJ!fQ.`, "the payload is not base64url"],
  [`${part({})}.eyJhI.`, "the payload is not base64url"],
  [`!.${part({})}.`, "the header is not base64url"],
  [tokenOf('{"hunter2'), "the payload is not a JSON object"],
  [tokenOf("[]"), "the payload is not a JSON object"],
])("%j fails by name", (bad, words) => {
  expect(() => call({ token: bad, claimPath: ".sub" })).toThrow(new RegExp(`^token_malformed: .*${words}\\n$`));
});
