import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createVerifier, memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { STATUS_BY_CODE } from "../../src/base/errors.ts";
import { run } from "../support/process.js";
import { ADMIN, keyPair } from "../support/tokens.js";

const fixture = (name) => JSON.parse(readFileSync(`test/released/7b94620/${name}.json`, "utf8"));
const { exports, errors, programs } = fixture("interface");

test.each(fixture("doc-configs"))("config $from trusts the same issuers", async ({ config, issuers }) => {
  const { pem, publicPem } = keyPair("P-256");
  const secrets = { SECRET: "A".repeat(43), NEW_SECRET: "B".repeat(43), CLIENT_SECRET: "C".repeat(43) };
  const env = { ...secrets, PUBLIC_KEY: publicPem, PRIVATE_KEY: pem, ADMIN_KEY: ADMIN, ORIGIN_KEY: "key" };
  const options = { env, log() {}, revocations: config.revocation && memoryRevocations() };
  expect(await createVerifier(JSON.stringify(config), options).keys.status()).toMatchObject(issuers);
});

test("its exports and error codes are all there", async () => {
  for (const [entry, { values }] of Object.entries(exports))
    expect(Object.keys(await import(entry))).toEqual(expect.arrayContaining(values));
  expect(STATUS_BY_CODE).toMatchObject(errors);
});

test("its exported types and the programs of its docs compile, and those run", async () => {
  // Inside the package, where "jotgate" resolves to its own exports.
  const home = "build/programs-of-7b94620";
  mkdirSync(home, { recursive: true });
  const importsOfAll = Object.entries(exports).map(([entry, { all }]) => `import type { ${all} } from "${entry}";`);
  const files = [...programs, ...importsOfAll].map((text, index) => {
    writeFileSync(`${home}/${index}.ts`, text);
    return `${home}/${index}.ts`;
  });
  const flags = ["--ignoreConfig", "--strict", "--noEmit", "--skipLibCheck", "--module", "nodenext", "--types", "node"];
  expect(await run("node_modules/.bin/tsc", [...flags, ...files])).toMatchObject({ status: 0, stdout: "" });
  const script = programs.map((_, index) => `await import("./${files[index]}");`).join("");
  expect(await run(process.execPath, ["--input-type=module", "-e", script])).toMatchObject({ status: 0, stderr: "" });
});
