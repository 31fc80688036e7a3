import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { bundle } from "../../deploy/bundle.cjs";

const FOLDER = resolve("build/bundles");
// How esbuild starts a module that it has wrapped in a function, which Node then parses twice.
const WRAPPED_MODULE = /=\w+\(\(\)=>\{"use strict";/g;

test.each([
  ["createAuthorizer", false],
  ["createHandler", true],
  ["createStreamHandler", true],
])("a Lambda bundle of %s wraps next to no module, and has the HTTP front: %s", async (create, hasFront) => {
  mkdirSync(FOLDER, { recursive: true });
  const entry = `${FOLDER}/${create}.js`;
  writeFileSync(entry, `import { ${create} } from "jotgate/lambda"; export const handler = ${create}();`);
  await bundle([entry], `${FOLDER}/out`);
  const code = readFileSync(`${FOLDER}/out/${create}.js`, "utf8");
  expect(code.match(WRAPPED_MODULE)?.length ?? 0).toBeLessThan(5);
  expect(code.includes("/openapi.json")).toBe(hasFront);
});
