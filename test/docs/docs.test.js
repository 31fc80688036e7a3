import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { STATUS_BY_CODE } from "../../src/base/errors.ts";
import { codeBlocks, DOC_FILES } from "../support/docs.js";
import { mustRun, run, useFolder } from "../support/process.js";
import { matchesSchema } from "../support/schema.js";
import { ADMIN, keyPair, warningsOf } from "../support/tokens.js";

const folder = useFolder();
const read = (file) => readFileSync(file, "utf8");
const samples = (language) =>
  DOC_FILES.flatMap((file) => codeBlocks(file, language).map((text, index) => ({ file, index, text })));
const schema = JSON.parse(read("config.schema.json"));
const { pem, publicPem } = keyPair("P-256");
const env = {
  SECRET: "A".repeat(43),
  NEW_SECRET: "B".repeat(43),
  PUBLIC_KEY: publicPem,
  PRIVATE_KEY: pem,
  ADMIN_KEY: ADMIN,
  SESSION_SECRET: "D".repeat(64),
  ORIGIN_KEY: "key",
  ORIGIN_URL: "https://origin.example",
  CLIENT_SECRET: "C".repeat(43),
};

test.each(samples("json"))("config $index of $file draws no warning, and matches the JSON Schema", ({ text }) => {
  expect(warningsOf(text, env, { revocations: JSON.parse(text).revocation && memoryRevocations() })).toEqual([]);
  expect(matchesSchema(JSON.parse(text))).toBe(true);
});

test.each(samples("yaml"))("YAML $index of $file parses", ({ text }) => {
  expect(parse(text)).toBeTypeOf("object");
});

test("the code samples type-check and run", async () => {
  // Inside the package, where "jotgate" resolves to its own exports.
  const home = "build/doc-samples";
  rmSync(home, { recursive: true, force: true });
  mkdirSync(home, { recursive: true });
  const files = samples("ts").map(({ text }, index) => {
    writeFileSync(join(home, `${index}.ts`), text);
    return join(home, `${index}.ts`);
  });
  expect(files.length).toBeGreaterThan(5);
  const flags = ["--ignoreConfig", "--strict", "--noEmit", "--module", "nodenext", "--types", "node"];
  expect(await run("node_modules/.bin/tsc", [...flags, ...files])).toMatchObject({ status: 0, stdout: "" });
  const script = files.map((file) => `await import("./${file}");`).join("");
  expect(await run(process.execPath, ["--input-type=module", "-e", script])).toMatchObject({ status: 0, stderr: "" });
});

test("the command-line walk-through works", async () => {
  const script = `jotgate() { "${process.execPath}" "${resolve("dist/cli/main.js")}" "$@"; }\n${codeBlocks("docs/cli.md", "sh")[0]}`;
  expect(await mustRun("sh", ["-ec", script], { cwd: folder })).toMatch(/"alice"\n\{"valid":true/);
});

test("every error code, top-level option and preset is documented", () => {
  const missing = (file, texts) => texts.filter((text) => !read(file).includes(text));
  const presets = schema.properties.issuers.items.anyOf.flatMap(({ properties }) => properties.preset?.const ?? []);
  expect(presets).toContain("firebase");
  expect(
    missing(
      "docs/errors.md",
      Object.entries(STATUS_BY_CODE).map(([code, status]) => `| ${status} | \`${code}\``),
    ),
  ).toEqual([]);
  expect(missing("docs/configuration.md", Object.keys(schema.properties))).toEqual([]);
  expect(
    missing(
      "docs/providers.md",
      presets.map((name) => `"preset": "${name}"`),
    ),
  ).toEqual([]);
});

test.each(DOC_FILES)("the links of %s lead somewhere", (file) => {
  const anchorsIn = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [
    ...read(file)
      .replace(/^```.*?^```/gms, "")
      .matchAll(/\]\(([^)#]*)(?:#([^)]*))?\)/g),
  ].filter(([, path, anchor]) => {
    const page = path ? join(dirname(file), path) : file;
    return !existsSync(page) || (anchor && !anchorsIn(page).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
